use super::*;

const CPU: &str = "container_cpu_usage_ratio";
const CORES: &str = "container_cpu_limit_cores";
const THROTTLED: &str = "container_cpu_throttled_ratio";
const MEMORY: &str = "container_memory_usage_ratio";
const LIMIT: &str = "container_memory_limit_bytes";

const V1_UNLIMITED: &str = "9223372036854771712";

impl Machine {
    /// Watches pid 7, given its `cgroup` file and healthgate's mounts as (root, place, v1 options).
    fn contained(membership: &str, mounts: &[(&str, &str, &str)]) -> Self {
        let mut machine = Self::new();
        let lines = mounts.iter().map(|(root, place, options)| {
            let kind = if options.is_empty() { "cgroup2" } else { "cgroup" };
            let place = machine.path(place);
            format!(
                "30 20 0:26 {root} {} rw shared:4 - {kind} none rw,{options}\n",
                place.display()
            )
        });
        machine.write("proc/1/mountinfo", lines.collect::<String>());
        machine.run(7, TASK);
        machine.write("proc/7/cgroup", membership);
        machine.watch(Process::Pid(7));
        machine
    }

    fn v2(name: &str) -> Self {
        Self::contained(&format!("0::{name}\n"), &[("/", "cg", "")])
    }

    fn v2_memory(&self, dir: &str, limit: &str, usage: u32, cache: u32) {
        self.write(&format!("{dir}/memory.max"), format!("{limit}\n"));
        self.write(&format!("{dir}/memory.current"), format!("{usage}\n"));
        self.write(&format!("{dir}/memory.stat"), format!("anon 1\ninactive_file {cache}\n"));
    }

    fn v1_memory(&self, dir: &str, limit: &str, inherited: &str) {
        self.write(&format!("{dir}/memory.limit_in_bytes"), format!("{limit}\n"));
        self.write(&format!("{dir}/memory.usage_in_bytes"), "950\n");
        let stats = "inactive_file 1\ntotal_inactive_file 600\nhierarchical_memory_limit";
        self.write(&format!("{dir}/memory.stat"), format!("{stats} {inherited}\n"));
    }

    fn v2_cpu(&self, dir: &str, micros: u32, periods: u32, throttled: u32) {
        let stats =
            format!("usage_usec {micros}\nnr_periods {periods}\nnr_throttled {throttled}\n");
        self.write(&format!("{dir}/cpu.stat"), stats);
    }
}

#[test]
fn half_a_core_against_a_quota_of_half_a_core_is_full_use() {
    let mut machine = Machine::v2("/app");
    machine.write("cg/app/cpu.max", "50000 100000\n");
    machine.v2_cpu("cg/app", 1_000_000, 0, 0);
    assert_eq!(machine.value(CPU), None);
    machine.v2_cpu("cg/app", 1_500_000, 10, 4);
    let batch = machine.read("container_cpu_");
    assert_eq!(value(&batch, CPU), Some(1.0));
    assert_eq!(value(&batch, "container_cpu_usage_cores"), Some(0.5));
    assert_eq!(value(&batch, THROTTLED), Some(0.4));

    machine.v2_cpu("cg/app", 10, 0, 0);
    assert_eq!(machine.value(CPU), None, "the cgroup was made anew");
}

#[test]
fn inactive_file_cache_does_not_count_as_used() {
    let mut machine = Machine::v2("/app");
    machine.v2_memory("cg/app", "1000", 950, 600);
    assert_eq!(machine.value(MEMORY), Some(0.35));
}

#[test]
fn without_limits_the_hosts_totals_apply() {
    let mut machine = Machine::v2("/app");
    machine.v2_memory("cg/app", "max", 512_000, 0);
    assert_eq!(machine.value(MEMORY), Some(0.5));
    machine.write("cg/app/cpu.max", "max 100000\n");
    machine.write("cg/app/cpu.stat", "usage_usec 0\n");
    machine.read(CPU);
    machine.write("cg/app/cpu.stat", "usage_usec 1000000\n");
    let batch = machine.read("container_cpu_");
    assert_eq!((value(&batch, CPU), value(&batch, THROTTLED)), (Some(0.25), Some(0.0)));
}

#[test]
fn v1_is_read_with_the_containers_cgroup_as_the_root_of_each_mount() {
    let root = r"/docker/a\134x2db\040c";
    let mut machine = Machine::contained(
        "4:memory:/docker/a\\x2db c\n3:cpu,cpuacct:/docker/a\\x2db c\n",
        &[(root, "memory", "memory"), (root, "cpu", "cpu,cpuacct")],
    );
    machine.v1_memory("memory", "1000", "1000");
    assert_eq!(machine.value(MEMORY), Some(0.35));
    machine.v1_memory("memory", V1_UNLIMITED, V1_UNLIMITED);
    assert_eq!(machine.value(LIMIT), Some(HOST_BYTES));
    machine.v1_memory("memory", V1_UNLIMITED, "700");
    assert_eq!(machine.value(MEMORY), Some(0.5), "a hidden ancestor has a limit");

    machine.write("cpu/cpu.cfs_quota_us", "50000\n");
    machine.write("cpu/cpu.cfs_period_us", "100000\n");
    machine.write("cpu/cpuacct.usage", "0\n");
    machine.read(CPU);
    machine.write("cpu/cpuacct.usage", "500000000\n");
    assert_eq!(machine.value(CPU), Some(1.0));
    machine.write("cpu/cpu.cfs_quota_us", "-1\n");
    assert_eq!(machine.value(CORES), Some(4.0));
}

#[test]
fn a_hybrid_system_has_each_controller_read_where_it_lives() {
    let mut machine = Machine::contained(
        "4:memory:/old\n1:name=systemd:/x\n0::/new\n",
        &[("/", "unified", ""), ("/", "memory", "memory")],
    );
    machine.v1_memory("memory/old", "1000", "1000");
    machine.write("unified/new/cpu.max", "150000 100000\n");
    assert_eq!(machine.value(MEMORY), Some(0.35));
    assert_eq!(machine.value(CORES), Some(1.5));
}

#[test]
fn a_tighter_ancestor_gives_both_the_limit_and_the_usage() {
    let mut machine = Machine::v2("/pod/app");
    machine.v2_memory("cg/pod/app", "2000", 100, 0);
    machine.v2_memory("cg/pod", "1000", 900, 0);
    assert_eq!(machine.value(MEMORY), Some(0.9));
    machine.v2_memory("cg/pod/app", "1000", 100, 0);
    assert_eq!(machine.value(MEMORY), Some(0.1), "on a tie, the nearest");

    machine.write("cg/pod/app/cpu.max", "200000 100000\n");
    machine.write("cg/pod/cpu.max", "100000 100000\n");
    machine.v2_cpu("cg/pod", 0, 0, 0);
    machine.read(CPU);
    machine.v2_cpu("cg/pod", 750_000, 0, 0);
    assert_eq!(machine.value(CPU), Some(0.75));
}

#[test]
fn a_cpuset_limits_the_cores() {
    let mut machine = Machine::v2("/pod/app");
    machine.write("cg/pod/app/cpu.max", "350000 100000\n");
    machine.write("cg/pod/cpuset.cpus.effective", "0-1,3\n");
    assert_eq!(machine.value(CORES), Some(3.0));
}

#[test]
fn the_watched_process_decides_the_cgroup_and_otherwise_healthgate_does() {
    let mut machine = Machine::v2("/app");
    machine.write("proc/1/cgroup", "0::/\n");
    machine.v2_memory("cg", "4000", 1, 0);
    machine.v2_memory("cg/app", "1000", 1, 0);
    machine.v2_memory("cg/moved", "2000", 1, 0);
    assert_eq!(machine.value(LIMIT), Some(1000.0));
    machine.write("proc/7/cgroup", "0::/moved\n");
    assert_eq!(machine.value(LIMIT), Some(2000.0));
    machine.exit(7);
    machine.assert_absent("container_memory_", "pid 7 is not running");
    machine.collector.system = System::at(machine.path("proc"), None);
    assert_eq!(machine.value(LIMIT), Some(4000.0));
}

#[test]
fn a_cgroup_outside_the_namespace_is_read_through_the_processs_own_mounts() {
    let mut machine = Machine::v2("/../app");
    machine.v2_memory("cg", "4000", 1, 0);
    machine.v2_memory("app", "3000", 1, 0);
    machine.assert_absent("container_memory_", "`/../app` is under no mount");

    machine.write("proc/7/mountinfo", "30 20 0:26 /../app /sys/fs/cgroup ro - cgroup2 none rw\n");
    machine.v2_memory("proc/7/root/sys/fs/cgroup", "1000", 950, 600);
    assert_eq!(machine.value(MEMORY), Some(0.35));
}

#[test]
fn the_root_cgroup_is_the_host_but_a_namespace_without_the_controller_is_unknown() {
    let mut machine = Machine::v2("/");
    machine.write("cg/cgroup.controllers", "cpu memory\n");
    assert_eq!(machine.value(MEMORY), Some(0.25));
    machine.write("cg/cgroup.events", "populated 1\n");
    machine.assert_absent("container_memory_", "no memory controller");
}

#[test]
fn an_unreadable_limit_is_not_taken_for_no_limit() {
    let mut machine = Machine::v2("/app");
    machine.v2_memory("cg/app", "plenty", 950, 600);
    machine.assert_absent("container_memory_", "memory.max");
    machine.v2_cpu("cg/app", 0, 0, 0);
    machine.write("cg/app/cpu.max", "50000 0\n");
    machine.assert_absent("container_cpu_", "cpu.max");
    // Unlike a file's mode, this stops root too.
    fs::remove_file(machine.path("cg/app/cpu.max")).unwrap();
    fs::create_dir(machine.path("cg/app/cpu.max")).unwrap();
    machine.assert_absent("container_cpu_", "cpu.max");
}
