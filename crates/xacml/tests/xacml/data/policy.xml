<?xml version="1.0" encoding="UTF-8"?>
<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="ward" Version="1.2"
    RuleCombiningAlgId="urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-overrides">
  <Description>Zoé may read until the end of 2030.</Description>
  <Target/>
  <VariableDefinition VariableId="in-time">
    <Apply FunctionId="urn:oasis:names:tc:xacml:3.0:function:all-of">
      <Function FunctionId="urn:oasis:names:tc:xacml:1.0:function:date-greater-than"/>
      <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#date">2031-01-01</AttributeValue>
      <AttributeDesignator Category="action" AttributeId="day" MustBePresent="true"
          DataType="http://www.w3.org/2001/XMLSchema#date"/>
    </Apply>
  </VariableDefinition>
  <Rule RuleId="read" Effect="Permit">
    <Target><AnyOf><AllOf>
      <Match MatchId="urn:oasis:names:tc:xacml:1.0:function:string-regexp-match">
        <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">^Zoé [A-Z]\.$</AttributeValue>
        <AttributeDesignator Category="subject" AttributeId="name" Issuer="registry"
            MustBePresent="false" DataType="http://www.w3.org/2001/XMLSchema#string"/>
      </Match>
    </AllOf></AnyOf></Target>
    <Condition><VariableReference VariableId="in-time"/></Condition>
  </Rule>
  <ObligationExpressions>
    <ObligationExpression ObligationId="log" FulfillOn="Permit">
      <AttributeAssignmentExpression AttributeId="who" Category="audit" Issuer="ward">
        <AttributeDesignator Category="subject" AttributeId="name" MustBePresent="true"
            DataType="http://www.w3.org/2001/XMLSchema#string"/>
      </AttributeAssignmentExpression>
    </ObligationExpression>
  </ObligationExpressions>
  <AdviceExpressions>
    <AdviceExpression AdviceId="welcome" AppliesTo="Permit"/>
    <AdviceExpression AdviceId="appeal" AppliesTo="Deny"/>
  </AdviceExpressions>
</Policy>
