//! Wardkey's sharing: the owner's terms follow the data to third parties.
