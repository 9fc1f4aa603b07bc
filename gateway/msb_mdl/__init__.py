"""The CSV files of the metering framework contract (MSB and MDL)."""
