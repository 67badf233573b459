//! Each exchange against what one process would compute, under `mpirun`.

use ndarray::{Axis, concatenate, s};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::testing::on_several_rank_counts;
use super::*;
use crate::error::input_error;
use crate::linalg::testing::{distance, random};
use crate::linalg::{C64, Scalar, column_major, gram, norm, product, singular_values, zeros};

#[test]
fn values_and_matrices_arrive_where_they_belong() {
    on_several_rank_counts(|comm| {
        values_are_shared(comm);
        uneven_parts_are_exchanged(comm);
        uneven_columns_are_joined_and_dealt(comm);
    });
}

fn values_are_shared(comm: &Comm) {
    let last = comm.size() - 1;
    let words: Vec<String> = (0..comm.size()).map(|rank| "a".repeat(rank)).collect();
    assert_eq!(comm.all_gather(words[comm.rank()].clone()), words);
    assert_eq!(comm.broadcast_value(last, Some(words[comm.rank()].clone())), words[last]);
    assert_eq!(comm.total(comm.rank() as f64), (last * comm.size() / 2) as f64);

    let failure = Err::<(), _>((last - comm.rank(), input_error!("rank {}", comm.rank())));
    assert_eq!(comm.agree_earliest(failure), Err(input_error!("rank {last}")));
}

fn uneven_parts_are_exchanged(comm: &Comm) {
    let own = comm.rank();
    let part = |from: usize, to: usize| vec![(10 * from + to) as f64; (from + 2 * to) % 3 * 5000];
    let outgoing: Vec<_> = (0..comm.size()).map(|to| part(own, to)).collect();
    let expected: Vec<_> = (0..comm.size()).map(|from| part(from, own)).collect();
    let counts = |parts: &[Vec<f64>]| parts.iter().map(Vec::len).collect::<Vec<_>>();
    let mut incoming = vec![0.0; expected.concat().len()];
    comm.all_to_all(&outgoing.concat(), &counts(&outgoing), &mut incoming, &counts(&expected));
    assert_eq!(incoming, expected.concat());
}

fn uneven_columns_are_joined_and_dealt(comm: &Comm) {
    let edge = |rank: usize| rank * rank / 3;
    let whole = random::<f64>(4, edge(comm.size()), 1);
    let own = whole.slice(s![.., edge(comm.rank())..edge(comm.rank() + 1)]);
    let joined = comm.gather_columns(&own, whole.ncols());
    let mut dealt = zeros(4, own.ncols());
    comm.scatter_columns(joined.as_ref(), &mut dealt);
    assert_eq!(dealt, own);
    assert_eq!(comm.broadcast_matrix(0, joined), whole);

    let a = random::<C64>(5, 5, 2);
    let square = comm.share_columns(5, |columns| product(&a, a.slice(s![.., columns])));
    assert!(distance(&comm.broadcast_matrix(0, square), &product(&a, &a)) < 1e-13);
}

#[test]
fn merged_rows_and_triangles_keep_the_gram_matrix_and_tiny_singular_values() {
    on_several_rank_counts(|comm| {
        // One panel makes a tree, three make several chains, and eight make one chain.
        for n in [5, 70, 230] {
            merges_correctly::<f64>(n, |_| 2 * n, comm);
            merges_correctly::<f64>(n, |_| n.div_ceil(comm.size()) + 1, comm);
            merges_correctly::<C64>(n.min(70), |rank| [0, 3, 2 * n, 0, n / 2, 1, n][rank], comm);
        }
    });
}

/// The last column of the rows repeats the one before but for 1e-13, and the first is zero on some ranks.
fn merges_correctly<T: Scalar>(n: usize, rows_of: impl Fn(usize) -> usize, comm: &Comm) {
    let part = |rank: usize| {
        let mut rows = random::<T>(rows_of(rank), n, rank as u64);
        for mut row in rows.rows_mut() {
            row[n - 1] = row[n - 2] + row[n - 1].times(1e-13);
            row[0] = row[0].times(((rank + 1) % 2) as f64);
        }
        rows
    };
    let mut r = zeros(n, n);
    let mut pending = PendingRows::new();
    for rows in part(comm.rank()).axis_chunks_iter(Axis(0), n / 3) {
        pending.add(column_major(&rows), &mut r);
    }
    pending.merge(&mut r, comm);
    // A pass merges again at each checkpoint.
    merge_triangles(&mut r, comm);
    if !comm.is_root() {
        return assert_eq!(norm(&r), 0.0);
    }

    let parts: Vec<_> = (0..comm.size()).map(part).chain([zeros(n, n)]).collect();
    let all = column_major(
        &concatenate(Axis(0), &parts.iter().map(|part| part.view()).collect::<Vec<_>>()).unwrap(),
    );
    assert!(r.indexed_iter().all(|((i, j), x)| i <= j || *x == T::zero()));
    assert!(distance(&gram(&r), &gram(&all)) <= 1e-14 * norm(&gram(&all)));
    let found = singular_values(r).unwrap();
    let exact = singular_values(all).unwrap();
    assert!((found[n - 1] - exact[n - 1]).abs() <= 2e-15 * exact[0]);
}

#[test]
fn a_farm_does_each_task_once_and_survives_a_stop_and_a_panic() {
    on_several_rank_counts(|comm| {
        // The program's hook would end the job. A library's caller has none.
        let end_job = std::panic::take_hook();
        let work = |task| assert_ne!(task, 5, "the fault under test");
        let outcome = catch_unwind(AssertUnwindSafe(|| comm.farm(40, 2, &work, &|| false, &mut |_, ()| {})));
        std::panic::set_hook(end_job);
        assert!(outcome.is_err());

        let squares = |tasks: usize, interrupted: bool| {
            let mut found = Vec::new();
            comm.farm(tasks, 2, &|task| task * task, &|| interrupted, &mut |task, square| {
                found.push((task, square))
            });
            found.sort_unstable();
            comm.broadcast_value(0, Some(found))
        };
        let first = |count: usize| (0..count).map(|task| (task, task * task)).collect::<Vec<_>>();
        for tasks in [0, 3, 50] {
            assert_eq!(squares(tasks, false), first(tasks));
        }
        assert_eq!(squares(50, true), first(2 * comm.size()));
    });
}
