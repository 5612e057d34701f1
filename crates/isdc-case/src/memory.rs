//! How much memory this process may take.

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// Every system can give this much, so a smaller run need not ask.
const NEGLIGIBLE_BYTES: f64 = 16e6;

/// The tightest limit and what sets it, if `needed` bytes exceed it.
pub(crate) fn exceeded_limit(needed: f64) -> Option<(f64, &'static str)> {
    if needed < NEGLIGIBLE_BYTES {
        return None;
    }
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let free = system.available_memory().saturating_add(system.free_swap());
    let mut limits = vec![
        // Zero stands for a system that cannot tell.
        (Some(free).filter(|&bytes| bytes > 0), "the free memory"),
        (system.cgroup_limits().map(|group| group.total_memory), "the container's limit"),
    ];
    if let Ok(pid) = sysinfo::get_current_pid() {
        let this = ProcessesToUpdate::Some(&[pid]);
        system.refresh_processes_specifics(this, false, ProcessRefreshKind::nothing());
        let group = system.process(pid).and_then(|process| process.cgroup_limits());
        limits.push((group.map(|group| group.total_memory), "the control group's limit"));
    }
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::process::{Resource, getrlimit};
        limits.push((getrlimit(Resource::As).current, "the limit of `ulimit -v`"));
        limits.push((getrlimit(Resource::Data).current, "the limit of `ulimit -d`"));
    }
    let known = limits.into_iter().filter_map(|(bytes, cause)| Some((bytes?, cause)));
    let (bytes, cause) = known.min_by_key(|&(bytes, _)| bytes)?;
    (needed > bytes as f64).then_some((bytes as f64, cause))
}
