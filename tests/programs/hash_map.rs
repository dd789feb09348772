// Keeps hash tables of several sizes alive, and loses one.
use std::collections::HashMap;

static mut KEPT: Vec<HashMap<u64, String>> = Vec::new();

#[inline(never)]
fn fill(count: u64) -> HashMap<u64, String> {
    let mut map = HashMap::with_capacity(count as usize);
    for key in 0..count {
        map.insert(key, format!("{key:010}"));
    }
    map
}

#[inline(never)]
fn lose_table() {
    std::mem::forget(fill(3));
}

fn main() {
    std::thread::spawn(lose_table).join().unwrap();
    unsafe { KEPT = vec![fill(1), fill(10), fill(1000)] };
}
