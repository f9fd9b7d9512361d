import { mysql } from '../../sql/mysql.js'
import type { Ask } from '../side.js'

const MAX_NAMES = 20
const NAME = '`(?:[^`]|``)+`|[\\p{L}\\p{N}_$]+'
const TABLE = new RegExp(`(?:(${NAME})\\.)?(${NAME})`, 'gu')
/** The part of a write that names its tables. */
const TARGETS =
  /(?:^|[;)] )(?:(?:insert|replace|load)\b(.*?)(?:\(| (?:values?|select|set|with)\b|;|$)|(?:update|delete)\b(.*?)(?: (?:set|where)\b|;|$))/gis

const unquote = (name: string) =>
  name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name

/** Whether a statement writes to a table that cannot roll back. Views and triggers are not followed. */
export async function writesWithoutRollback(ask: Ask, shape: string, database: string) {
  // A keyword or an alias among these names finds no table.
  const lookups = [...shape.matchAll(TARGETS)]
    .flatMap(([, inserted, changed]) => [...(inserted ?? changed ?? '').matchAll(TABLE)])
    .map(
      ([, schema, table = '']) =>
        `SELECT engine FROM information_schema.tables
         WHERE table_schema = ${mysql.text(schema ? unquote(schema) : database)}
           AND table_name = ${mysql.text(unquote(table))}`,
    )
  if (lookups.length === 0) return false
  // The statement's caller waits for this answer, which must not queue behind DDL.
  await ask('SET SESSION lock_wait_timeout = 0')
  const found = await ask(
    `SELECT engine FROM (${[...new Set(lookups)].slice(0, MAX_NAMES).join(' UNION ')}) used
     JOIN information_schema.engines e USING (engine) WHERE e.transactions <> 'YES'`,
  )
  return found.length > 0
}
