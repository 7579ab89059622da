//! Wardkey's usage contract, on an embedded EVM or any chain by JSON-RPC.
