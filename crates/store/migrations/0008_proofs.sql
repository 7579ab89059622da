-- A proof takes one hash from each level of the tree, and their entries lie far apart. These keep
-- levels 4 to 7, and 8 and up, close together, which halves the pages that a proof reads.
CREATE INDEX audit_middle_hashes ON audit ((seq / 16), substr(hashes, 129, 128)) WHERE seq % 16 = 15;
CREATE INDEX audit_upper_hashes ON audit ((seq / 256), substr(hashes, 257)) WHERE seq % 256 = 255;
