// Sharing needs two yeses: this one, and the patient's own terms. A real hospital would add
// `context.evidence == "tdx"`, since simulated evidence proves nothing.

@id("own-data-to-institutes")
@obligations("audit")
permit (principal, action == Action::"share", resource)
when { principal has patient && resource has patient && resource.patient == principal.patient }
when { context.consumer.accredited };
