//! The configuration file. [`Config`] is what the user typed, and [`Job`] is that after checking.

mod checks;
mod job;
mod overrides;
mod sections;

use std::path::Path;

use crate::error::{Result, input_error};
use crate::formats::read_text;
pub(crate) use job::{Job, KINETIC_ENERGY};
pub(crate) use sections::*;

impl Config {
    /// Parses TOML and applies overrides of the form `key=value`. `origin` names the text in messages.
    pub fn parse(text: &str, overrides: &[String], origin: &str) -> Result<Self> {
        let mut table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
            let line = error
                .span()
                .and_then(|span| text.get(..span.start))
                .map_or(0, |before| before.matches('\n').count());
            let shown = text.lines().nth(line).unwrap_or_default().trim();
            let remedy = match shown {
                _ if shown.contains('\\') => "; write a path with backslashes in single quotes, or with /",
                _ if shown.contains(['“', '”', '‘', '’']) => "; use straight quotation marks",
                _ => "",
            };
            input_error!(
                "{origin}, line {}, is not valid TOML: {} in `{shown}`{remedy}",
                line + 1,
                error.message().trim()
            )
        })?;
        for assignment in overrides {
            overrides::apply(&mut table, assignment)?;
        }
        table.try_into().map_err(|error: toml::de::Error| {
            let text = error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
            let remedy = if text.contains("sequence in `dictionary`") {
                "; write [[dictionary]], with double brackets"
            } else {
                ""
            };
            input_error!("{origin}: {}{remedy}", text.replace(" field `", " key `"))
        })
    }

    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("a configuration is a TOML table")
    }
}

impl Job {
    /// Reads and checks a configuration file. Only rank 0 opens it. Collective.
    pub fn load(path: &Path, overrides: &[String], comm: &crate::Comm) -> Result<Self> {
        let text = comm.shared(|| read_text(path))?;
        let config = Config::parse(&text, overrides, &path.display().to_string())?;
        Self::new(config, path.parent().unwrap_or(Path::new("")).to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BASE: &str = "[data]\npath = 'a.h5'\n[[dictionary]]\nkind = 'dmd'\nsize = 5\n";

    fn job(overrides: &[&str]) -> Result<Job> {
        Job::new(
            Config::parse(
                BASE,
                &overrides.iter().map(|text| text.to_string()).collect::<Vec<_>>(),
                "job.toml",
            )?,
            "".into(),
        )
    }

    #[test]
    fn the_resolved_configuration_reads_back_as_itself() {
        let config =
            job(&["dictionary.0.kind=kernel", "forecast.steps=3", "split.test=[5, 9]", "measure.lags=2000"])
                .unwrap()
                .config;
        assert_eq!(config.measure.as_ref().unwrap().points, Some(8192));
        assert!(config.modes.is_some());
        assert_eq!(Config::parse(&config.to_toml(), &[], "stored").unwrap(), config);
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
        ] {
            let message =
                job(overrides).err().unwrap_or_else(|| panic!("{overrides:?} was accepted")).to_string();
            assert!(message.contains(expected), "{overrides:?}: {message}");
        }
    }

    #[test]
    fn a_windows_path_gets_its_remedy() {
        let message = Config::parse("[data]\r\npath = \"C:\\data\\u.h5\"\r\n", &[], "job.toml")
            .unwrap_err()
            .to_string();
        assert!(message.contains("line 2") && message.contains("single quotes"), "{message}");
    }
}
