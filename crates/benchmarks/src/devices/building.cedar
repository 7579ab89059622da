@id("evacuation")
permit (principal == User::"ana", action == Action::"set_state", resource in Building::"engineering")
when { ["light", "alarm"].contains(resource.kind) };

@id("student")
permit (principal == User::"ben", action == Action::"set_state", resource in Room::"17");
