"""The words of the console and of its exports, in German and English."""
