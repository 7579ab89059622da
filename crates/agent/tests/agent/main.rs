//! Programs, well behaved and not. The whole of a use is tested with the `wardkey` program.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use wardkey_agent::{HEALTH_REPORT, Limits, Program};

const WRITE: &str = r#"(import "wardkey" "write" (func $write (param i32 i32)))"#;

fn run(head: &str, body: &str) -> Result<Vec<u8>, String> {
    let text = format!(
        r#"(module {head} (memory (export "memory") 1) (func $run (export "run") {body}))"#
    );
    let mut limits = Limits::default();
    (limits.fuel, limits.memory, limits.output) = (500_000, 1 << 20, 1000);
    Program::load(text.as_bytes())
        .and_then(|program| program.run(b"data", limits))
        .map_err(|error| error.to_string())
}

fn report(data: &str) -> Option<String> {
    let output =
        Program::load(HEALTH_REPORT.as_bytes()).unwrap().run(data.as_bytes(), Limits::default());
    output.ok().map(|output| String::from_utf8(output).unwrap())
}

#[test]
fn the_health_report_sums_up_the_pulse_wherever_its_column_is() {
    let expected = "Health report\nReadings: 3\nLowest pulse: 61\nMean pulse: 91\nHighest pulse: 124\nReadings over 100: 1\n";
    for data in [
        "pulse\n61\n124\n87",
        "note,pulse,impulse\r\n\"a,\"\"5\"\"\n7\",61,1\r\nb,,2\r\nc,124,3\r\nd,1000,4\r\ne,-3,5\r\nf,87,6\r\n",
    ] {
        assert_eq!(report(data).unwrap(), expected);
    }
    assert_eq!(report("pulse\n").unwrap(), "Health report\nReadings: 0\n");
    assert!(
        report(&format!("pulse\n{}", "70\n".repeat(12_000))).unwrap().contains("Readings: 12000\n")
    );
    assert_eq!(report("weight\n70\n"), None);
}

#[test]
fn a_program_that_goes_past_a_limit_is_stopped() {
    for (body, why) in [
        ("(loop (br 0))", "ran out of fuel"),
        (
            "(loop (memory.fill (i32.const 0) (i32.const 0) (i32.const 65536)) (br 0))",
            "ran out of fuel",
        ),
        ("(loop (call $write (i32.const 0) (i32.const 7)) (br 0))", "wrote too much"),
        ("(drop (memory.grow (i32.const 16)))", "too much memory"),
        ("(call $write (i32.const 65535) (i32.const 2))", "trapped"),
        ("(call $write (i32.const -1) (i32.const -1))", "trapped"),
        ("(call $run)", "trapped"),
    ] {
        let error = run(WRITE, body).unwrap_err();
        assert!(error.contains(why), "{body}: {error}");
    }
    assert_eq!(
        run(
            WRITE,
            "(drop (memory.grow (i32.const 15))) (call $write (i32.const 0) (i32.const 1000))"
        )
        .unwrap()
        .len(),
        1000
    );
}

#[test]
fn a_program_that_wants_anything_else_does_not_load() {
    for (head, why) in [
        (r#"(import "wasi_snapshot_preview1" "clock_time_get" (func))"#, "clock_time_get"),
        (r#"(import "wardkey" "write" (func (param i64)))"#, "imports"),
        (r#"(import "wardkey" "read" (global i32))"#, "imports"),
        ("(start $run)", "start"),
        ("(", "cannot be used"),
    ] {
        let error = run(head, "").unwrap_err();
        assert!(error.contains(why), "{head}: {error}");
    }
    assert!(Program::load(b"(module)").is_err() && Program::load(b"\0asm\x01\0\0\0\x01").is_err());
}

#[test]
fn a_program_may_be_saved_in_utf_16() {
    let text = format!("\u{feff}{}", wardkey_agent::HEALTH_REPORT);
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert!(Program::load(&wide).is_ok() && Program::load(text.as_bytes()).is_ok());
    assert!(Program::load(b"\n").err().unwrap().to_string().contains("is empty"));
}
