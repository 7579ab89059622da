//! XACML 3.0: policies checked at load, and their decisions.
