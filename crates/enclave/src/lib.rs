//! Evidence of where a program runs, and data sealed to it.
