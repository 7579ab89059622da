<?xml version="1.0" encoding="UTF-8"?>
<Response xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17">
  <Result>
    <Decision>Permit</Decision>
    <Status>
      <StatusCode Value="urn:oasis:names:tc:xacml:1.0:status:ok"/>
    </Status>
    <Obligations>
      <Obligation ObligationId="log">
        <AttributeAssignment AttributeId="who" Category="audit" Issuer="ward" DataType="http://www.w3.org/2001/XMLSchema#string">Zoé B.</AttributeAssignment>
      </Obligation>
    </Obligations>
    <AssociatedAdvice>
      <Advice AdviceId="welcome">
      </Advice>
    </AssociatedAdvice>
    <Attributes Category="subject">
      <Attribute AttributeId="name" Issuer="registry" IncludeInResult="true">
        <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">Zoé B.</AttributeValue>
      </Attribute>
    </Attributes>
    <PolicyIdentifierList>
      <PolicyIdReference Version="1.2">ward</PolicyIdReference>
    </PolicyIdentifierList>
  </Result>
</Response>
