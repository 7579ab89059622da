-- find
SELECT name, entity, content, size, modified, followed, moved_to, principal, since
FROM document_vacancies WHERE name = ?1;

-- left-for
SELECT name, entity, content, size, modified, followed, moved_to, principal, since
FROM document_vacancies WHERE moved_to = ?1 AND content = ?2;

-- insert
INSERT INTO document_vacancies (name, entity, content, size, modified, followed, moved_to, principal, since)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9);

-- remove
DELETE FROM document_vacancies WHERE name = ?1;

-- expire
-- The row that ties a document to its backup stays for as long as both are there.
DELETE FROM document_vacancies WHERE since < ?1 AND NOT EXISTS (
    SELECT 1 FROM documents original, documents kept
    WHERE original.name = document_vacancies.name
        AND kept.name = document_vacancies.moved_to AND kept.content = document_vacancies.content
);
