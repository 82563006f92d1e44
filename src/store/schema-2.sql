-- Null in what format 1 journalled, and for a message that could not be read.
ALTER TABLE action_items ADD COLUMN digest INTEGER;

-- Which message was last shown under each UID. It is not filed by validity, which a typed UID lacks.
CREATE TABLE shown (
    folder   INTEGER NOT NULL,  -- a hash of the account and the folder's name
    uid      INTEGER NOT NULL,
    validity INTEGER NOT NULL,
    digest   INTEGER,           -- null if it could not be read
    time     INTEGER NOT NULL,
    PRIMARY KEY (folder, uid)
) STRICT, WITHOUT ROWID;
CREATE INDEX shown_by_time ON shown (time);
