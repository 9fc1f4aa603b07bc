"""The utility's master data: locations, devices, registers and the like."""
