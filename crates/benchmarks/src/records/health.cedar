permit (principal, action == Action::"read", resource is Health)
when { principal has ward && resource.ward == principal.ward };

permit (principal == User::"analyst", action == Action::"read", resource is Health);
