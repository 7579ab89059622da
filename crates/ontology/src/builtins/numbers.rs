//! Arithmetic. It is exact on integers and decimals, to 18 places.

use std::ops::RangeInclusive;

use super::{ANY, Form, Function, Miss, Outcome, TOO_LARGE};
use crate::value::{Literal, ONE, decimal, units};

pub(super) fn named(name: &str) -> Option<(RangeInclusive<usize>, Form)> {
    let (arity, function): (_, Function) = match name {
        "add" => (2..=ANY, |all| fold(all, i128::checked_add, |a, b| a + b)),
        "subtract" => (3..=3, |two| fold(two, i128::checked_sub, |a, b| a - b)),
        "multiply" => (2..=ANY, |all| fold(all, product, |a, b| a * b)),
        "divide" => (3..=3, |two| fold(divisible(two)?, quotient, |a, b| a / b)),
        "integerDivide" => (3..=3, |two| {
            fold(divisible(two)?, |a, b| a.checked_div(b)?.checked_mul(ONE), |a, b| (a / b).trunc())
        }),
        "mod" => (3..=3, |two| fold(divisible(two)?, i128::checked_rem, |a, b| a % b)),
        "pow" => (3..=3, power),
        "unaryPlus" => (2..=2, |one| unary(one[0], Some, |a| a)),
        "unaryMinus" => (2..=2, |one| unary(one[0], i128::checked_neg, |a| -a)),
        "abs" => (2..=2, |one| unary(one[0], i128::checked_abs, f64::abs)),
        "ceiling" => (2..=2, |one| unary(one[0], |a| floor(a.checked_add(ONE - 1)?), f64::ceil)),
        "floor" => (2..=2, |one| unary(one[0], floor, f64::floor)),
        "round" => {
            (2..=2, |one| unary(one[0], |a| floor(a.checked_add(ONE / 2)?), |a| (a + 0.5).floor()))
        }
        "roundHalfToEven" => (2..=3, round_half_to_even),
        "sin" => (2..=2, |one| Ok(Literal::double(inexact(one[0])?.sin()))),
        "cos" => (2..=2, |one| Ok(Literal::double(inexact(one[0])?.cos()))),
        "tan" => (2..=2, |one| Ok(Literal::double(inexact(one[0])?.tan()))),
        _ => return None,
    };
    Some((arity, Form::Function(function)))
}

pub(super) fn whole(value: &Literal) -> Outcome<i64> {
    match value {
        Literal::Number(number) if units(*number) % ONE == 0 => {
            i64::try_from(units(*number) / ONE).map_err(|_| TOO_LARGE)
        }
        _ => Err(Miss::Undefined),
    }
}

pub(super) fn inexact(value: &Literal) -> Outcome<f64> {
    value.to_f64().ok_or(Miss::Undefined)
}

/// Any finite number, in parts of [`ONE`].
pub(super) fn exact(value: &Literal) -> Outcome<i128> {
    if let Literal::Number(number) = value {
        return Ok(units(*number));
    }
    let number = oxsdatatypes::Double::from(inexact(value)?);
    number.try_into().map(units).map_err(|_| TOO_LARGE)
}

pub(super) fn product(a: i128, b: i128) -> Option<i128> {
    let (whole, part) = (a / ONE, a % ONE);
    (whole.checked_mul(b)?)
        .checked_add(part.checked_mul(b / ONE)?)?
        .checked_add(part * (b % ONE) / ONE)
}

pub(super) fn quotient(a: i128, b: i128) -> Option<i128> {
    let (mut digits, mut rest) = (a.checked_div(b)?, a.checked_rem(b)?);
    for _ in 0..ONE.ilog10() {
        rest = rest.checked_mul(10)?;
        (digits, rest) = (digits.checked_mul(10)?.checked_add(rest / b)?, rest % b);
    }
    Some(digits)
}

fn fold(
    operands: &[&Literal],
    on_exact: fn(i128, i128) -> Option<i128>,
    on_inexact: fn(f64, f64) -> f64,
) -> Outcome<Literal> {
    inexact(operands[0])?;
    operands[1..].iter().try_fold(operands[0].clone(), |a, b| match (&a, b) {
        (Literal::Number(a), Literal::Number(b)) => number(on_exact(units(*a), units(*b))),
        _ => {
            let (left, right) = a.promoted(b).ok_or(Miss::Undefined)?;
            let result = on_inexact(left, right);
            let is_double = [&a, b].iter().any(|value| matches!(value, Literal::Double(_)));
            Ok(if is_double { Literal::double(result) } else { float(result) })
        }
    })
}

fn unary(
    operand: &Literal,
    on_exact: impl Fn(i128) -> Option<i128>,
    on_inexact: impl Fn(f64) -> f64,
) -> Outcome<Literal> {
    match operand {
        Literal::Number(value) => number(on_exact(units(*value))),
        Literal::Float(_) => Ok(float(on_inexact(inexact(operand)?))),
        _ => Ok(Literal::double(on_inexact(inexact(operand)?))),
    }
}

fn divisible<'a>(two: &'a [&'a Literal]) -> Outcome<&'a [&'a Literal]> {
    if inexact(two[1])? == 0.0 { Err(Miss::Undefined) } else { Ok(two) }
}

fn power(two: &[&Literal]) -> Outcome<Literal> {
    match (two[0], whole(two[1])) {
        (Literal::Number(base), Ok(times @ 0..=1024)) => {
            number((0..times).try_fold(ONE, |result, _| product(result, units(*base))))
        }
        _ => Ok(Literal::double(inexact(two[0])?.powf(inexact(two[1])?))),
    }
}

fn round_half_to_even(operands: &[&Literal]) -> Outcome<Literal> {
    let places = operands.get(1).map_or(Ok(0), |places| whole(places))?.clamp(-20, 18);
    let (step, scale) = (10_i128.pow((18 - places) as u32), 10_f64.powi(places as i32));
    let on_exact = |a: i128| {
        let (steps, rest) = (a.div_euclid(step), a.rem_euclid(step));
        let goes_up = rest > step - rest || (rest == step - rest && steps % 2 != 0);
        (steps + i128::from(goes_up)).checked_mul(step)
    };
    unary(operands[0], on_exact, |a| (a * scale).round_ties_even() / scale)
}

fn floor(units: i128) -> Option<i128> {
    units.div_euclid(ONE).checked_mul(ONE)
}

fn number(units: Option<i128>) -> Outcome<Literal> {
    units.map(|units| Literal::Number(decimal(units))).ok_or(TOO_LARGE)
}

fn float(value: f64) -> Literal {
    Literal::Float((value as f32).to_bits())
}
