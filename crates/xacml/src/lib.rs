//! XACML 3.0: policies checked at load, and their decisions.
//!
//! This is the mandatory core of the OASIS standard. A policy that loads is well formed and well
//! typed, and all its references are resolved. The crate reads no file, socket or clock.
//!
//! ```
//! use wardkey_xacml::{Decision, Policy, Request};
//!
//! let policy = Policy::parse(br#"
//! <Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="terms" Version="1"
//!   RuleCombiningAlgId="urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-unless-permit">
//!   <Target/>
//!   <Rule RuleId="research" Effect="Permit"><Condition>
//!     <Apply FunctionId="urn:oasis:names:tc:xacml:1.0:function:string-is-in">
//!       <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">research</AttributeValue>
//!       <AttributeDesignator Category="action" AttributeId="purpose" MustBePresent="true"
//!         DataType="http://www.w3.org/2001/XMLSchema#string"/>
//!     </Apply>
//!   </Condition></Rule>
//! </Policy>"#)?;
//!
//! let mut request = Request::default();
//! request.add("action", "purpose", "http://www.w3.org/2001/XMLSchema#string", "research")?;
//! assert_eq!(policy.evaluate(&request, jiff::Timestamp::now()).decision(), Decision::Permit);
//! # Ok::<(), wardkey_xacml::Error>(())
//! ```

mod algorithm;
mod budget;
mod document;
mod element;
mod encoding;
mod error;
mod evaluate;
mod function;
mod load;
mod pattern;
mod policy;
mod references;
mod request;
mod response;
mod status;
#[doc(hidden)]
pub mod tree;
mod value;
mod version;

pub use error::Error;
pub use policy::Policy;
pub use references::References;
pub use request::Request;
pub use response::{Decision, Obligation, Response};
