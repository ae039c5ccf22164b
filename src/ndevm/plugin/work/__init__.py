"""What the panel asks of the library. Nothing here touches a widget, and threads may run it."""
