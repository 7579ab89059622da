;; A health report from a wristband's readings.
;;
;; It reads CSV, finds the column `pulse` in the first line, and writes how many readings there are,
;; the lowest, the mean and the highest, and how many are over 100. It skips a cell that is not a
;; whole number from 1 to 999, and traps if there is no such column.
(module
  (import "wardkey" "read" (func $read (param i32 i32) (result i32)))
  (import "wardkey" "write" (func $write (param i32 i32)))

  ;; Labels from 0, digits just below 256, and the input from 1024.
  (memory (export "memory") 1)
  (data (i32.const 0) "Health report\nReadings: ")
  (data (i32.const 32) "Lowest pulse: ")
  (data (i32.const 64) "Mean pulse: ")
  (data (i32.const 96) "Highest pulse: ")
  (data (i32.const 128) "Readings over 100: ")

  (global $at (mut i32) (i32.const 0))
  (global $end (mut i32) (i32.const 0))
  ;; The last field: its last eight bytes, and its value or -1.
  (global $tail (mut i64) (i64.const 0))
  (global $number (mut i64) (i64.const 0))

  ;; The next byte, or -1 at the end.
  (func $byte (result i32)
    (if (i32.eq (global.get $at) (global.get $end))
      (then
        (global.set $at (i32.const 0))
        (global.set $end (call $read (i32.const 1024) (i32.const 32768)))
        (if (i32.eqz (global.get $end)) (then (return (i32.const -1))))))
    (i32.load8_u offset=1024 (global.get $at))
    (global.set $at (i32.add (global.get $at) (i32.const 1))))

  ;; Reads a field, and gives what ended it: a comma (44), a line break (10) or -1.
  (func $field (result i32) (local $byte i32) (local $quoted i32) (local $digit i64)
    (global.set $tail (i64.const 0))
    (global.set $number (i64.const 0))
    (loop $next
      (local.set $byte (call $byte))
      (if (i32.eq (local.get $byte) (i32.const -1)) (then (return (i32.const -1))))
      (if (i32.eq (local.get $byte) (i32.const 34))
        (then (local.set $quoted (i32.eqz (local.get $quoted))) (br $next)))
      (br_if $next (i32.eq (local.get $byte) (i32.const 13)))
      (if (i32.and
            (i32.eqz (local.get $quoted))
            (i32.or (i32.eq (local.get $byte) (i32.const 44)) (i32.eq (local.get $byte) (i32.const 10))))
        (then (return (local.get $byte))))
      (global.set $tail
        (i64.or (i64.shl (global.get $tail) (i64.const 8)) (i64.extend_i32_u (local.get $byte))))
      (local.set $digit (i64.sub (i64.extend_i32_u (local.get $byte)) (i64.const 48)))
      (global.set $number
        (select
          (i64.add (i64.mul (global.get $number) (i64.const 10)) (local.get $digit))
          (i64.const -1)
          (i32.and (i64.lt_u (local.get $digit) (i64.const 10)) (i64.lt_u (global.get $number) (i64.const 100)))))
      (br $next))
    (unreachable))

  ;; Reads the first line, and gives the place of `pulse` in it.
  (func $heading (result i32) (local $column i32) (local $found i32) (local $ended i32)
    (loop $next
      (local.set $ended (call $field))
      (local.set $column (i32.add (local.get $column) (i32.const 1)))
      (if (i64.eq (global.get $tail) (i64.const 0x70756c7365)) (then (local.set $found (local.get $column))))
      (br_if $next (i32.eq (local.get $ended) (i32.const 44))))
    (if (i32.eqz (local.get $found)) (then (unreachable)))
    (i32.sub (local.get $found) (i32.const 1)))

  ;; Writes a label, a number and a line break.
  (func $line (param $label i32) (param $length i32) (param $value i64) (local $from i32)
    (local.set $from (i32.const 255))
    (i32.store8 (local.get $from) (i32.const 10))
    (loop $next
      (local.set $from (i32.sub (local.get $from) (i32.const 1)))
      (i64.store8 (local.get $from) (i64.add (i64.const 48) (i64.rem_u (local.get $value) (i64.const 10))))
      (br_if $next (i64.ne (i64.const 0) (local.tee $value (i64.div_u (local.get $value) (i64.const 10))))))
    (call $write (local.get $label) (local.get $length))
    (call $write (local.get $from) (i32.sub (i32.const 256) (local.get $from))))

  (func (export "run")
    (local $wanted i32) (local $column i32) (local $ended i32) (local $pulse i64)
    (local $count i64) (local $sum i64) (local $lowest i64) (local $highest i64) (local $fast i64)
    (local.set $wanted (call $heading))
    (local.set $lowest (i64.const 999))
    (loop $next
      (local.set $ended (call $field))
      (local.set $pulse (global.get $number))
      (if (i32.and (i32.eq (local.get $column) (local.get $wanted)) (i64.gt_s (local.get $pulse) (i64.const 0)))
        (then
          (local.set $count (i64.add (local.get $count) (i64.const 1)))
          (local.set $sum (i64.add (local.get $sum) (local.get $pulse)))
          (if (i64.lt_u (local.get $pulse) (local.get $lowest)) (then (local.set $lowest (local.get $pulse))))
          (if (i64.gt_u (local.get $pulse) (local.get $highest)) (then (local.set $highest (local.get $pulse))))
          (if (i64.gt_u (local.get $pulse) (i64.const 100))
            (then (local.set $fast (i64.add (local.get $fast) (i64.const 1)))))))
      (local.set $column
        (select (i32.add (local.get $column) (i32.const 1)) (i32.const 0) (i32.eq (local.get $ended) (i32.const 44))))
      (br_if $next (i32.ne (local.get $ended) (i32.const -1))))

    (call $line (i32.const 0) (i32.const 24) (local.get $count))
    (if (i64.eqz (local.get $count)) (then (return)))
    (call $line (i32.const 32) (i32.const 14) (local.get $lowest))
    (call $line (i32.const 64) (i32.const 12)
      (i64.div_u (i64.add (local.get $sum) (i64.shr_u (local.get $count) (i64.const 1))) (local.get $count)))
    (call $line (i32.const 96) (i32.const 15) (local.get $highest))
    (call $line (i32.const 128) (i32.const 19) (local.get $fast))))
