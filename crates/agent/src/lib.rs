//! Wardkey at a data consumer: runs the approved program, then deletes the data.
