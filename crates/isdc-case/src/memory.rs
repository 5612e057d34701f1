//! How much more memory this process may take.

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// Every system can give this much, so a smaller run need not ask.
const NEGLIGIBLE_BYTES: f64 = 16e6;

const GROUP: &str = "the control group's limit";

/// The bytes that a limit leaves, if there is one, and what sets it.
type Room = (Option<u64>, &'static str);

/// The bytes that are needed, the least room that they exceed and what sets it, if there is one.
/// Each of some processes on this machine needs `own` bytes.
pub(crate) fn exceeded_limit(own: f64, processes: usize) -> Option<([f64; 2], &'static str)> {
    let together = own * processes as f64;
    let of_system =
        (together >= NEGLIGIBLE_BYTES).then(room_in_system).flatten().unwrap_or_default();
    // A control group of this process may be its own, as under Slurm.
    let needed = |cause: &str| if cause == GROUP { own } else { together };
    let of_system = of_system.into_iter().map(|room| (needed(room.1), room));
    let rooms = of_system.chain(room_under_ulimit().into_iter().map(|room| (own, room)));
    let known = rooms.filter_map(|(needed, (bytes, cause))| Some(([needed, bytes? as f64], cause)));
    known.filter(|([needed, room], _)| needed > room).min_by(|a, b| a.0[1].total_cmp(&b.0[1]))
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
        rooms.push((group.map(|group| group.total_memory), GROUP));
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
