// What the catalogue knows of a table.
import type { Ask } from '../../side.js'
import type { Term } from './conditions.js'

interface Column {
  name: string
  type: string
  isEnum: boolean
  /** Below 0, the share of rows that differ. */
  distinct: number | null
  correlation: number | null
}

export interface ExistingIndex {
  name: string
  method: string
  keys: string[]
  definition: string
  predicate: string | null
}

export interface Table {
  /** With its schema, as SQL. */
  sql: string
  pages: number
  columns: Column[]
  indexes: ExistingIndex[] | null
  /** The schema of pg_trgm, if that is installed. */
  trigrams: string | null
  /** The functions that give the same result whatever their arguments' types and the settings. */
  immutable: string[] | null
}

const TABLE = `
  select json_build_object(
    'sql', format('%I.%I', nspname, relname),
    'pages', pg_relation_size(c.oid) / current_setting('block_size')::int,
    'trigrams', (select extnamespace::regnamespace::text from pg_extension where extname = 'pg_trgm'),
    'immutable', (select json_agg(proname) from (
      select proname from pg_proc where proname = any($3::name[]) group by 1 having bool_and(provolatile = 'i')) f),
    'columns', (
      select json_agg(json_build_object('name', a.attname, 'type', format_type(atttypid, null),
        'isEnum', typtype = 'e', 'distinct', n_distinct, 'correlation', correlation))
      from pg_attribute a join pg_type t on t.oid = atttypid
      left join pg_stats s on schemaname = $1 and tablename = $2 and s.attname = a.attname and not inherited
      where attrelid = c.oid and attnum > 0),
    'indexes', (
      select json_agg(json_build_object('name', i.relname, 'method', amname,
        'definition', pg_get_indexdef(indexrelid), 'predicate', pg_get_expr(indpred, indrelid),
        'keys', array(select pg_get_indexdef(indexrelid, k, false) from generate_series(1, indnkeyatts) k order by k)))
      from pg_index join pg_class i on i.oid = indexrelid join pg_am m on m.oid = i.relam
      where indrelid = c.oid and indisvalid)) as found
  from pg_class c join pg_namespace n on n.oid = relnamespace
  where nspname = $1 and relname = $2`

export async function tableOf(
  ask: Ask,
  schema: string,
  name: string,
  texts: string[],
): Promise<Table> {
  const [row] = await ask(TABLE, [schema, name, [...new Set(texts.flatMap(callsIn))]])
  return JSON.parse(row?.found ?? '')
}

const callsIn = (sql: string): string[] =>
  Array.from(sql.replace(/'(?:[^']|'')*'|::[\w ]+/g, ' ').matchAll(/(\w+)"?\(/g), ([, name]) =>
    `${name}`.toLowerCase(),
  )

/** The column that a term is, also where the planner reads a `varchar` as text. */
export function columnOf({ sql, columns }: Term, table: Table): Column | undefined {
  const column = table.columns.find(({ name }) => name === columns[0])
  const cast =
    /^\(("(?:[^"]|"")*"|[^()]+)\)::text$/.test(sql) && column?.type === 'character varying'
  return cast || /^(?:"(?:[^"]|"")*"|[^\s()":]+)$/.test(sql) ? column : undefined
}

/** As it stands in CREATE INDEX. */
export const termSql = (term: Term, table: Table): string =>
  columnOf(term, table) ? term.sql.replace(/^\((.*)\)::text$/, '$1') : `(${term.sql})`

/** These depend on a setting only for some types, and `to_tsvector` only without its first argument. */
const MOSTLY_IMMUTABLE =
  /^(?:coalesce|nullif|greatest|least|trim|length|date|date_trunc|date_part|extract|to_tsvector)$/

/** PostgreSQL indexes only what no setting can change. */
export function canBeIndexed(term: Term, table: Table): boolean {
  const plain = columnOf(term, table)
  if (plain) return plain.type !== 'json'
  const { sql } = term
  const columns = table.columns.filter(({ name }) => term.columns.includes(name))
  const isDated = columns.some(({ type }) => /^(?:time|date)/.test(type))
  const zoned = columns.some(({ type, isEnum }) => isEnum || type.endsWith('with time zone'))
  const readsText = isDated
    ? /\)::(?:text|character|timestamp with time)/
    : /\)::(?:date|time|interval)/
  return (
    columns.length > 0 &&
    !zoned &&
    !readsText.test(sql) &&
    !/to_tsvector\((?!'[^']*'::regconfig)|CURRENT_|LOCALTIME/.test(sql) &&
    callsIn(sql).every((name) => table.immutable?.includes(name) || MOSTLY_IMMUTABLE.test(name))
  )
}

/** Two writings of one expression agree in this. */
export const gist = (sql: string): string => sql.replace(/::text\b|[\s()"]/g, '')
