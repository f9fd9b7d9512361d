export const quote = (text: string): string =>
  text.includes("'") ? `'${text.replaceAll("'", "''")}'` : `'${text}'`

/** Writes the runs that `special` captures one way, and the text between them another. */
export function encodeRuns(
  text: string,
  special: RegExp,
  plain: (run: string) => string,
  encoded: (run: string) => string,
): string[] {
  return text.split(special).flatMap((run, index) => {
    if (run === '') return []
    return index % 2 === 0 ? plain(run) : encoded(run)
  })
}

export function assertSql(sql: unknown): asserts sql is string {
  if (typeof sql !== 'string') {
    throw new TypeError(`sql-monitor: the SQL must be a string, not ${typeof sql}.`)
  }
}

/** Roughly the bytes that a text, its shape and its template hold. */
export function weighSql(sql: string): number {
  let commas = 0
  for (let at = sql.indexOf(','); at >= 0; at = sql.indexOf(',', at + 1)) commas++
  return 400 + 3 * sql.length + 40 * commas
}

/** Prisma lists every column in full, which would leave no room for the table and the conditions. */
export const COLUMN_LIST =
  /(?<=\b(?:SELECT|RETURNING) )(?:["`][^\s,]{1,300}, ){2,}["`][^\s,]{1,300}/g

export const foldColumns = (sql: string): string => sql.replace(COLUMN_LIST, '…')
