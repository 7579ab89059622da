@id("pharmacy") @obligations("audit")
permit (principal == User::"pia", action == Action::"stock", resource is Drawer);

@id("porters") @obligations("audit")
permit (principal == User::"tom", action == Action::"stock", resource is Drawer)
when { !resource.controlled };

@id("nurses") @obligations("audit")
permit (principal == User::"ana", action == Action::"read", resource is Drawer)
when { !resource.controlled };

@id("emergency") @obligations("alarm")
permit (principal == User::"ana", action == Action::"read", resource is Drawer)
when { context.emergency };
