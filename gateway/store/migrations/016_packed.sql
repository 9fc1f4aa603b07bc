-- Each takes over from the text column of its name, which stays for the rows that are there.
ALTER TABLE details ADD COLUMN packed_detail {bytes};
ALTER TABLE cases ADD COLUMN packed_data {bytes};
ALTER TABLE case_entries ADD COLUMN packed_entry {bytes};
