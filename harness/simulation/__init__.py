"""The simulated bench, the SCPI emulators and the virtual access point."""
