//! The configuration file: [`Settings`] to and from TOML.

mod overrides;

use crate::error::{Error, Result, input_error};
use crate::spec::Settings;

/// Parses TOML and applies overrides of the form `key=value`. `origin` names the text in messages.
pub(crate) fn parse(text: &str, overrides: &[String], origin: &str) -> Result<Settings> {
    let mut table: toml::Table = text.parse().map_err(|error| invalid_syntax(text, &error, origin))?;
    for assignment in overrides {
        overrides::apply(&mut table, assignment)?;
    }
    from_table(table, origin)
}

pub(crate) fn to_toml(settings: &Settings) -> String {
    toml::to_string(settings).unwrap_or_default()
}

/// The settings with some dotted keys set. `origin` names whoever set them in messages.
pub(crate) fn with_keys(
    settings: &Settings,
    keys: &[(String, toml::Value)],
    origin: &str,
) -> Result<Settings> {
    let mut table = toml::Table::try_from(settings).map_err(|error| input_error!("{origin}: {error}"))?;
    for (key, value) in keys {
        overrides::set(&mut table, key, value.clone())?;
    }
    let mut changed = from_table(table, origin)?;
    // The user's own functions cannot pass through a table.
    for (entry, original) in changed.dictionary.iter_mut().zip(&settings.dictionary) {
        entry.custom = original.custom.clone();
    }
    Ok(changed)
}

pub(crate) fn from_table(table: toml::Table, origin: &str) -> Result<Settings> {
    table.try_into().map_err(|error: toml::de::Error| {
        let text = error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
        let single_brackets = text.contains("sequence in `dictionary`");
        let remedy = if single_brackets { "; write [[dictionary]], with double brackets" } else { "" };
        input_error!("{origin}: {}{remedy}", text.replace(" field `", " key `"))
    })
}

fn invalid_syntax(text: &str, error: &toml::de::Error, origin: &str) -> Error {
    let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
    let line = before.matches('\n').count();
    let shown = text.lines().nth(line).unwrap_or_default().trim();
    let remedy = if shown.contains('\\') {
        "; write a path with backslashes in single quotes, or with /"
    } else if shown.contains(['“', '”', '‘', '’']) {
        "; use straight quotation marks"
    } else {
        ""
    };
    input_error!(
        "{origin}, line {}, is not valid TOML: {} in `{shown}`{remedy}",
        line + 1,
        error.message().trim()
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spec::Spec;

    const BASE: &str = "[data]\npath = 'a.h5'\n[[dictionary]]\nkind = 'dmd'\nsize = 5\n";

    fn job(overrides: &[&str]) -> Result<Spec> {
        let overrides: Vec<String> = overrides.iter().map(|text| text.to_string()).collect();
        Spec::new(parse(BASE, &overrides, "job.toml")?)
    }

    #[test]
    fn the_resolved_configuration_reads_back_as_itself() {
        let config =
            job(&["dictionary.0.kind=kernel", "forecast.steps=3", "split.test=[5, 9]", "measure.lags=2000"])
                .unwrap()
                .settings;
        assert_eq!(config.measure.as_ref().unwrap().points, Some(8192));
        assert!(config.modes.is_some());
        assert_eq!(parse(&to_toml(&config), &[], "stored").unwrap(), config);
    }

    #[test]
    fn refusals_name_the_key() {
        for (overrides, expected) in [
            (&["spectrum.epsilom=1"][..], "`epsilon`"),
            (&["spectrum.epsilon=nan"], "spectrum.epsilon"),
            (&["data.delay=0"], "data.delay"),
            (&["data.stride=-1"], "data.stride"),
            (&["data.range=[5, 5]"], "data.range"),
            (&["data.dt=0"], "data.dt"),
            (&["dictionary.0.gamma=1"], "gamma"),
            (&["dictionary.3.size=1"], "dictionary.3"),
            (&["pseudospectrum.re=[0, 1, 100000]"], "pseudospectrum"),
            (&["modes.select=residual"], "modes.count"),
            (&["solver.memory_per_rank=lots"], "4GiB"),
            (&["forecast.steps=4"], "split.test"),
            (&["data.next=y", "data.delay=2"], "data.delay"),
            (&["spectrum.residual=dual", "spectrum.operator=measure-preserving"], "measure-preserving"),
            (&["spectrum.residual=dual", "split.train=[0, 4]"], "split.train"),
            (&["data.next=['y', 'z']", "spectrum.operator=measure-preserving"], "stochastic"),
            (&["discrete_measure={}"], "measure-preserving"),
            (&["epsilon"], "key=value"),
            (&["dictionary.0.kind=cubic"], "\"dmd\""),
            (&["data.inputs=u", "spectrum.residual=dual"], "data.inputs"),
            (&["packets.count=0"], "packets.count"),
        ] {
            let message =
                job(overrides).err().unwrap_or_else(|| panic!("{overrides:?} was accepted")).to_string();
            assert!(message.contains(expected), "{overrides:?}: {message}");
        }
    }

    #[test]
    fn a_windows_path_gets_its_remedy() {
        let message =
            parse("[data]\r\npath = \"C:\\data\\u.h5\"\r\n", &[], "job.toml").unwrap_err().to_string();
        assert!(message.contains("line 2") && message.contains("single quotes"), "{message}");
    }
}
