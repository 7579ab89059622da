-- Names that a document has left, with the labels that it had there. Programs save by taking a
-- document away and bringing another to its name, which is to get those labels.
CREATE TABLE document_vacancies (
    name TEXT COLLATE "C" PRIMARY KEY,
    -- Cedar's JSON for the document's entity.
    entity TEXT NOT NULL,
    content BYTEA NOT NULL,
    size BIGINT NOT NULL,
    modified BIGINT NOT NULL,
    -- If it had only the labels of its folder, that folder. The top folder is ''.
    followed TEXT,
    -- If it was moved to a name that had no labels of its own, that name.
    moved_to TEXT COLLATE "C",
    -- Who deleted or moved it, or NULL for a restore.
    principal TEXT,
    -- Milliseconds since 1970, as `modified` is.
    since BIGINT NOT NULL
);
CREATE INDEX document_vacancies_by_age ON document_vacancies (since);
CREATE INDEX document_vacancies_by_move ON document_vacancies (moved_to);

-- Entities that no directory listed, and whose row was deleted while a forbid held them by it.
CREATE TABLE departures (
    entity TEXT NOT NULL,
    revision BIGINT NOT NULL
);
CREATE INDEX departures_by_revision ON departures (revision);
