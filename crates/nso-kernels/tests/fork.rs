//! A forked process inherits rayon's global pool without its threads, and would wait for them
//! forever. This test has a process to itself, since there is only one such pool.

use nso_kernels::{Threads, dot};

#[test]
fn long_passes_never_start_the_global_pool() {
    let ones = vec![1.0; 300_000];
    let on_two = Threads::new(Some(2), ones.len()).scope(|| dot(&ones, &ones));
    assert_eq!([dot(&ones, &ones), on_two], [300_000.0; 2]);
    let untouched = rayon::ThreadPoolBuilder::new().build_global();
    assert!(untouched.is_ok());
}
