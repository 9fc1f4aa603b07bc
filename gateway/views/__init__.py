"""What the store holds, as the JSON that the API, the command line and the console show."""
