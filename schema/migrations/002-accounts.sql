-- Users are never deleted, so that revoking the last one does not open the daemon to everybody.
CREATE TABLE users (
    name TEXT PRIMARY KEY,
    token_hash TEXT UNIQUE,   -- SHA-256; NULL once revoked
    admin INTEGER NOT NULL,
    created_at REAL NOT NULL
);

-- What each user has had of an executor, for fair shares. It fades from updated_at on.
CREATE TABLE usage (
    executor TEXT NOT NULL,
    owner TEXT NOT NULL,
    core_seconds REAL NOT NULL,
    updated_at REAL NOT NULL,
    PRIMARY KEY (executor, owner)
);
