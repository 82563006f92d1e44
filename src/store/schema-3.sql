-- Each sender's delivered and junked mail. The rows that were added first are dropped first.
CREATE TABLE sightings (
    id      INTEGER PRIMARY KEY,
    sender  INTEGER NOT NULL,  -- a hash of the From address
    message INTEGER NOT NULL,  -- a hash of Message-ID, Date and Subject
    account TEXT NOT NULL,
    junked  INTEGER NOT NULL,
    traits  TEXT NOT NULL,     -- JSON
    UNIQUE (sender, message, account)
) STRICT;

-- The accounts whose delivered mail has been read into `sightings`.
CREATE TABLE sighted_accounts (account TEXT PRIMARY KEY) STRICT;
