//! Writes the XML of small policies.

const XMLNS: &str = r#"xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17""#;
pub(crate) const OASIS: &str = "urn:oasis:names:tc:xacml";
pub(crate) const PERMIT: &str = r#"<Rule RuleId="r" Effect="Permit"/>"#;

/// `algorithm` is a version and a name, as in `3.0:deny-overrides`. The body has the target.
pub(crate) fn policy(id: &str, algorithm: &str, body: &str) -> String {
    let urn = algorithm.replace(':', ":rule-combining-algorithm:");
    let head = format!(r#"PolicyId="{id}" Version="1" RuleCombiningAlgId="{OASIS}:{urn}""#);
    format!("<Policy {XMLNS} {head}>{body}</Policy>")
}

pub(crate) fn set(id: &str, algorithm: &str, body: &str) -> String {
    let urn = algorithm.replace(':', ":policy-combining-algorithm:");
    let head = format!(r#"PolicySetId="{id}" Version="1" PolicyCombiningAlgId="{OASIS}:{urn}""#);
    format!("<PolicySet {XMLNS} {head}>{body}</PolicySet>")
}

/// A policy of these rules and variables.
pub(crate) fn rules(body: &str) -> String {
    policy("p", "3.0:deny-overrides", &format!("<Target/>{body}"))
}

/// A policy set of these members.
pub(crate) fn members(id: &str, body: &str) -> String {
    set(id, "3.0:deny-overrides", &format!("<Target/>{body}"))
}

pub(crate) fn rule(effect: &str, condition: &str) -> String {
    format!(r#"<Rule RuleId="r" Effect="{effect}"><Condition>{condition}</Condition></Rule>"#)
}

pub(crate) fn obligation(id: &str, effect: &str, expression: &str) -> String {
    let name = "AttributeAssignmentExpression";
    format!(
        r#"<ObligationExpressions><ObligationExpression ObligationId="{id}" FulfillOn="{effect}">
        <{name} AttributeId="a">{expression}</{name}></ObligationExpression></ObligationExpressions>"#
    )
}

/// A policy that permits, and gives the expression's values in an obligation.
pub(crate) fn showing(expression: &str) -> String {
    rules(&format!("{PERMIT}{}", obligation("shown", "Permit", expression)))
}

pub(crate) fn variable(id: usize, expression: &str) -> String {
    format!(r#"<VariableDefinition VariableId="{id}">{expression}</VariableDefinition>"#)
}

pub(crate) fn using(id: usize) -> String {
    format!(r#"<VariableReference VariableId="{id}"/>"#)
}

pub(crate) fn data_type(name: &str) -> String {
    match name {
        "x500Name" | "rfc822Name" => format!("{OASIS}:1.0:data-type:{name}"),
        "ipAddress" | "dnsName" => format!("{OASIS}:2.0:data-type:{name}"),
        _ => match name.strip_prefix("old-") {
            Some(name) => format!("http://www.w3.org/TR/2002/WD-xquery-operators-20020816#{name}"),
            None => format!("http://www.w3.org/2001/XMLSchema#{name}"),
        },
    }
}

pub(crate) fn value(name: &str, text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<AttributeValue DataType="{}">{text}</AttributeValue>"#, data_type(name))
}

pub(crate) fn designator(category: &str, id: &str, name: &str, required: bool) -> String {
    let rest = format!(r#"DataType="{}" MustBePresent="{required}""#, data_type(name));
    format!(r#"<AttributeDesignator Category="{category}" AttributeId="{id}" {rest}/>"#)
}

/// `name` is of XACML 1.0, unless it starts with another version, as in `3.0:map`.
pub(crate) fn function_id(name: &str) -> String {
    let (version, name) = name.split_once(':').unwrap_or(("1.0", name));
    format!(r#"FunctionId="{OASIS}:{version}:function:{name}""#)
}

pub(crate) fn apply(name: &str, arguments: &[&str]) -> String {
    format!("<Apply {}>{}</Apply>", function_id(name), arguments.concat())
}

/// A boolean expression that is Indeterminate.
pub(crate) fn failing() -> String {
    apply("boolean-one-and-only", &[&apply("boolean-bag", &[])])
}
