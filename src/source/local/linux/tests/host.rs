use super::*;

const CPU: &str = "host_cpu_usage_ratio";

#[test]
fn steal_is_busy_iowait_is_idle_and_guest_time_counts_once() {
    let mut machine = Machine::new();
    let first = machine.read(CPU);
    assert_eq!((first.samples.len(), first.flaws.count()), (0, 0));
    machine.cpu("40 10 20 200 100 5 5 20 30 10");
    assert_eq!(machine.value(CPU), Some(0.25));
}

#[test]
fn readings_close_together_repeat_the_last_ratio() {
    let mut machine = Machine::new();
    let interest = wanting(&[CPU]);
    machine.read(CPU);
    for (millis, ticks, expected) in [
        (10, "1 0 0 0", None),
        (990, "100 0 0 300", Some(0.25)),
        (0, "101 0 0 300", Some(0.25)),
        (499, "102 0 0 300", Some(0.25)),
        (1, "200 0 0 400", Some(0.5)),
    ] {
        machine.cpu(ticks);
        assert_eq!(value(&machine.read_after(millis, &interest), CPU), expected, "{ticks}");
    }
}

#[test]
fn counters_that_fall_or_stand_still_give_no_false_ratio() {
    let mut machine = Machine::new();
    for (ticks, expected) in [
        ("100 0 0 100 50", None),
        ("500 0 0 100 48", Some(1.0)),
        ("10 0 0 10 0", None),
        ("110 0 0 310 0", Some(0.25)),
    ] {
        machine.cpu(ticks);
        assert_eq!(machine.value(CPU), expected, "{ticks}");
    }
    machine.assert_absent(CPU, "stand still");
}

#[test]
fn a_ratio_that_is_wanted_again_starts_afresh() {
    let mut machine = Machine::new();
    machine.read(CPU);
    machine.read("host_memory_");
    machine.cpu("100 0 0 300");
    assert_eq!(machine.value(CPU), None);
}

#[test]
fn the_cache_of_zfs_is_available_down_to_its_minimum() {
    let mut machine = Machine::new();
    machine.write("proc/meminfo", "MemTotal: 1000 kB\nMemAvailable: 40 kB\n");
    machine.write(
        "proc/spl/kstat/zfs/arcstats",
        "name type data\nc_min 4 40960\nsize 4 512000\ndata_size 4 1\n",
    );
    assert_eq!(machine.value("host_memory_usage_ratio"), Some(0.5));
}

#[test]
fn a_read_only_mount_of_a_writable_file_system_is_told_from_an_image() {
    let machine = Machine::new();
    let (proc, data) = (machine.path("proc"), machine.path("my data"));
    std::fs::create_dir(&data).unwrap();
    let point = data.canonicalize().unwrap().display().to_string().replace(' ', "\\040");
    for (file_system, is_writable) in
        [("ext4 /dev/sdb rw", true), ("squashfs /dev/loop0 ro", false)]
    {
        let table =
            format!("1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 8:2 / {point} ro - {file_system}\n");
        machine.write("proc/self/mountinfo", table);
        assert_eq!(super::super::mounts::is_writable(&proc, &data), Some(is_writable));
    }
}

#[test]
fn memory_usage_comes_from_mem_available() {
    let mut machine = Machine::new();
    assert_eq!(machine.value("host_memory_usage_ratio"), Some(0.25));
    assert_eq!(machine.value("host_memory_available_bytes"), Some(750.0 * 1024.0));
    machine.write("proc/meminfo", "MemTotal: 1000 kB\nMemFree: 10 kB\n");
    machine.assert_absent("host_memory_", "no `MemAvailable`");
}

#[test]
fn load_is_exact_and_also_given_per_core() {
    let mut machine = Machine::new();
    machine.write("proc/loadavg", "0.10 6.00 2.33 1/100 4242\n");
    assert_eq!(machine.value("host_load1"), Some(0.1));
    assert_eq!(machine.value("host_load5_per_core"), Some(1.5));
    assert_eq!(machine.value("host_load15"), Some(2.33));
    machine.write("proc/loadavg", "");
    machine.assert_absent("host_load", "not in the format");
}

#[test]
fn pressure_is_a_ratio_for_each_resource_and_kind() {
    let mut machine = Machine::new();
    machine.assert_absent("host_pressure_", "psi=1");
    let line = |kind, percent| format!("{kind} avg10={percent} avg60=0.00 avg300=0.00 total=1\n");
    machine.write("proc/pressure/cpu", line("some", "12.30"));
    machine.write("proc/pressure/memory", line("some", "2.00") + &line("full", "1.00"));
    machine.write("proc/pressure/io", line("some", "4.00") + &line("full", "3.00"));
    let samples = machine.read("host_pressure_").samples.to_vec();
    let values: Vec<_> = samples.iter().map(|sample| sample.value).collect();
    assert_eq!(values, [0.123, 0.02, 0.01, 0.04, 0.03]);
    let series = r#"host_pressure_ratio{job="local",kind="full",resource="memory"}"#;
    assert_eq!(samples[2].series.to_string(), series);
}

#[test]
fn nothing_is_read_for_selectors_of_other_targets() {
    let mut machine = Machine::new();
    for name in ["host_load1", "process_threads", "container_memory_usage_ratio"] {
        for (label, value) in [("job", "api"), ("instance", "api:80")] {
            let batch = machine.read_after(1000, &wanting_with(name, label, value));
            assert_eq!((batch.offered, batch.flaws.count()), (0, 0), "{name} {label}");
        }
    }
}
