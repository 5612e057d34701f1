//! How much more memory this process may take.

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// Every system can give this much, so a smaller run need not ask.
const NEGLIGIBLE_BYTES: f64 = 16e6;

/// The bytes that a limit leaves, if there is one, and what sets it.
type Room = (Option<u64>, &'static str);

/// The least room and what sets it, if `needed` bytes exceed it.
pub(crate) fn exceeded_limit(needed: f64) -> Option<(f64, &'static str)> {
    let of_system = (needed >= NEGLIGIBLE_BYTES).then(room_in_system).flatten();
    let rooms = of_system.into_iter().flatten().chain(room_under_ulimit());
    let known = rooms.filter_map(|(bytes, cause)| Some((bytes?, cause)));
    let (bytes, cause) = known.min_by_key(|&(bytes, _)| bytes)?;
    (needed > bytes as f64).then_some((bytes as f64, cause))
}

fn room_in_system() -> Option<Vec<Room>> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let free = system.available_memory().saturating_add(system.free_swap());
    let mut rooms = vec![
        // Zero stands for a system that cannot tell.
        (Some(free).filter(|&bytes| bytes > 0), "the free memory"),
        (system.cgroup_limits().map(|group| group.total_memory), "the container's limit"),
    ];
    if let Ok(pid) = sysinfo::get_current_pid() {
        let this = ProcessesToUpdate::Some(&[pid]);
        system.refresh_processes_specifics(this, false, ProcessRefreshKind::nothing());
        let group = system.process(pid).and_then(|process| process.cgroup_limits());
        rooms.push((group.map(|group| group.total_memory), "the control group's limit"));
    }
    Some(rooms)
}

/// These limits count the program, its stacks and its heaps too.
#[cfg(any(target_os = "linux", target_os = "macos"))]
fn room_under_ulimit() -> Vec<Room> {
    use rustix::process::{Resource, getrlimit};
    let taken = |key: &str| {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let line = status.lines().find_map(|line| line.strip_prefix(key))?;
        line.split_whitespace().next()?.parse().ok().map(|kibibytes: u64| kibibytes << 10)
    };
    let room = |resource, key| {
        getrlimit(resource).current.map(|limit| limit.saturating_sub(taken(key).unwrap_or(0)))
    };
    vec![
        (room(Resource::As, "VmSize:"), "the room under `ulimit -v`"),
        (room(Resource::Data, "VmData:"), "the room under `ulimit -d`"),
    ]
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn room_under_ulimit() -> Vec<Room> {
    Vec::new()
}
