# Memory, time and the few things that differ between platforms.
