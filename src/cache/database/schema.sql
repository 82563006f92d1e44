CREATE TABLE folders (
    id       INTEGER PRIMARY KEY,
    account  TEXT NOT NULL,
    name     TEXT NOT NULL,
    validity INTEGER NOT NULL,
    UNIQUE (account, name, validity)
) STRICT;

-- A key packs the folder, the kind of item and the UID.
CREATE TABLE items (
    key   INTEGER PRIMARY KEY,
    seal  INTEGER NOT NULL,  -- a hash of the bytes, of where they belong and of what they depend on
    bytes BLOB NOT NULL      -- LZ4
) STRICT;

-- Apart from the items, so that using one does not rewrite it.
CREATE TABLE uses (
    key  INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,
    size INTEGER NOT NULL
) STRICT;

CREATE TRIGGER discard AFTER DELETE ON uses BEGIN
    DELETE FROM items WHERE key = old.key;
END;
