"""What the immunity methods share: levelling, the scan, EUT monitors and grading."""
