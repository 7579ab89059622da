<?xml version="1.0" encoding="UTF-8"?>
<Request xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"
    ReturnPolicyIdList="true" CombinedDecision="false">
  <Attributes Category="subject">
    <Attribute AttributeId="name" Issuer="registry" IncludeInResult="true">
      <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#string">Zoé B.</AttributeValue>
    </Attribute>
  </Attributes>
  <Attributes Category="action">
    <Attribute AttributeId="day" IncludeInResult="false">
      <AttributeValue DataType="http://www.w3.org/2001/XMLSchema#date">2030-06-15</AttributeValue>
    </Attribute>
  </Attributes>
</Request>
