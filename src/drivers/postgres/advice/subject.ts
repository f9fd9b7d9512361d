// A scan with its table, and with only those of its conditions that an index can answer.
import type { Ask } from '../../side.js'
import { type Column, type Table, type Type, tableOf, typeOf } from './catalogue.js'
import { callsIn, type Key, type Term } from './conditions.js'
import { attempt } from './plan.js'
import type { Scan } from './scans.js'

export interface Subject extends Scan {
  readonly table: Table
  /** By a term's SQL. `long`: it may have values that are too long for a B-tree. */
  readonly types: ReadonlyMap<string, Type & { long?: boolean }>
  /** Why conditions were left out that an index might answer after all. */
  readonly doubts: string[]
  /** The foreign key of a table that the statement deletes from, which makes the server search this one. */
  readonly deletedFrom?: string
}

const MAX_ENTRY_BYTES = 2000
const PROBE_MS = 500

/** Two writings of one expression agree in this. */
export const gist = (sql: string): string => sql.replace(/::text\b|[\s()"]/g, '')

/** The column that a term is, also where the planner reads it as text or in another collation. */
export function columnOf({ sql, columns }: Term, table: Table): Column | undefined {
  const column = table.columns.find(({ name }) => name === columns[0])
  const cast =
    /^\(("(?:[^"]|"")*"|[^()]+)\)::text$/.test(sql) && /^(?:varchar|text)$/.test(column?.type ?? '')
  return cast || /^(?:"(?:[^"]|"")*"|[^\s()":]+)$/.test(sql) ? column : undefined
}

/** As it stands in CREATE INDEX. */
export const termSql = (term: Term, table: Table): string =>
  columnOf(term, table) ? term.sql.replace(/^\((.*)\)::text$/, '$1') : `(${term.sql})`

/** The collation that its columns give a term. */
export const ownCollation = ({ columns }: Term, table: Table): string | undefined => {
  const all = table.columns.filter(({ name, collation }) => collation && columns.includes(name))
  return all.find(({ collation }) => collation !== 'default')?.collation ?? undefined
}

export const collationOf = (term: Term, table: Table): string =>
  term.collation?.replace(/^.*\.(?=")|"/g, '') ?? ownCollation(term, table) ?? 'default'

export const isOfPolicy = ({ condition, alias }: Key, { policies }: Table): boolean =>
  policies?.some((each) =>
    gist(each).includes(gist(condition).replaceAll(`${gist(alias)}.`, '')),
  ) ?? false

export function methodOf(term: Term | Key, { types }: Pick<Subject, 'types'>) {
  const { type = '', category, long } = types.get(term.sql) ?? {}
  const kind = 'kind' in term ? term.kind : undefined
  if (kind === 'substring') return 'gin'
  if (kind !== 'contains') return long ? 'hash' : 'btree'
  return category === 'A' || /^(?:jsonb|tsvector|hstore)$/.test(type) ? 'gin' : 'gist'
}

/** These depend on a setting only for some types, and `to_tsvector` only without its first argument. */
const MOSTLY_IMMUTABLE =
  /^(?:coalesce|nullif|greatest|least|trim|length|date|date_trunc|date_part|extract|to_tsvector|case|when|then|else|and|or|not|from|array)$/

/** PostgreSQL indexes only what no setting can change. */
function isImmutable({ sql, columns: names }: Term, table: Table): boolean {
  const columns = table.columns.filter(({ name }) => names.includes(name))
  const isDated = columns.some(({ type }) => /^(?:time|date|interval)/.test(type))
  const isZoned =
    columns.some(({ type }) => /^time\w*tz$/.test(type)) && /date|extract|[+-]|::/i.test(sql)
  const printed = columns.some(({ category }) => 'EA'.includes(category)) && /\)::|\|\|/.test(sql)
  const readsText = isDated
    ? /\)::(?:text|character|timestamp with time)/
    : /\)::(?:date|time|interval)/
  return (
    columns.length > 0 &&
    !isZoned &&
    !printed &&
    !readsText.test(sql) &&
    !/to_tsvector\((?!'[^']*'::regconfig)|CURRENT_|LOCALTIME/.test(sql) &&
    callsIn(sql).every((name) => table.immutable.includes(name) || MOSTLY_IMMUTABLE.test(name))
  )
}

/** Whether an index that the advisor can write answers this kind of search on this type. */
function isSearchable(
  term: Term | Key,
  { type, category, sortable, long }: Type & { long?: boolean },
  table: Table,
) {
  const key = 'kind' in term ? term : undefined
  if (key?.kind === 'prefix' || key?.kind === 'substring') {
    // citext has a LIKE of its own, which no index answers.
    const text = /^(?:text|varchar)$/.test(type) || (type === 'bpchar' && key.kind === 'prefix')
    return (
      text && !table.loose.includes(collationOf(term, table)) && !(long && key.kind === 'prefix')
    )
  }
  if (key?.kind !== 'contains')
    return sortable && (!long || (key ? key.operator === '=' : !('order' in term)))
  if (type === 'jsonb') return key.operator !== '<@'
  return (
    category === 'A' ||
    category === 'R' ||
    /^(?:tsvector|hstore|ltree|box|polygon|circle)$/.test(type)
  )
}

/** The plan does not show a COLLATE in a condition. `sql` is the statement's own text. */
function withCollation(key: Key, sql: string): Key {
  const column = key.columns[0]?.replace(/\W/g, '.')
  const operand = `(?:\\s*(?:[<>=]+|like)\\s*'(?:[^']|'')*'(?:::\\w+)?)?`
  const named = new RegExp(`\\b${column}"?\\)*${operand}\\s+collate\\s+("[^"]+"|\\w+)`, 'i')
  const conditions = sql.slice(sql.search(/\b(?:where|on)\b/i)).replace(/\border by\b[^)]*/gi, '')
  return { ...key, collation: named.exec(conditions)?.[1] }
}

export async function subjectOf(
  ask: Ask,
  scan: Scan,
  sql: string,
  anySize: boolean,
): Promise<Subject> {
  const { first, ...rest } = scan
  const collated = (key: Key) => (/\bcollate\b/i.test(sql) ? withCollation(key, sql) : key)
  const keys = scan.keys.map(collated)
  const choices = scan.choices.map((arms) => arms.map((arm) => arm.map(collated)))
  const terms = [
    ...keys,
    ...choices.flat(2),
    ...scan.joins.map(({ own }) => own),
    ...(first?.keys ?? []),
  ]
  const calls = [...new Set(terms.flatMap((term) => callsIn(term.sql)))]
  const table = await tableOf(ask, scan, scan.node.Partitions ?? [scan], calls)
  const doubts = new Set<string>()
  const types = new Map<string, Type & { long?: boolean }>()
  for (const term of terms) {
    if (types.has(term.sql)) continue
    const column = columnOf(term, table)
    const type =
      column ??
      (isImmutable(term, table)
        ? await attempt(ask, () => typeOf(ask, table, term.sql))
        : undefined)
    // A few long values in a test's table say nothing of production.
    if (type)
      types.set(term.sql, { ...type, long: !anySize && (await isLong(ask, table, term, type)) })
    else
      doubts.add(
        `a condition on ${term.columns.join(', ')} uses an expression that may not be immutable`,
      )
  }

  const possible = (term: Term | Key) => {
    const type = types.get(term.sql)
    if (!type || !isSearchable(term, type, table)) return false
    if (!table.policies || scan.unguarded || !('kind' in term) || isOfPolicy(term, table))
      return true
    const compares = term.kind === 'null' || (type.leakproof && /^[<>=]+$/.test(term.operator))
    if (compares && columnOf(term, table)) return true
    doubts.add(
      `under its row-level policy, no index can answer the condition on ${term.columns.join(', ')}`,
    )
    return false
  }
  return {
    ...rest,
    table,
    types,
    keys: keys.filter(possible),
    choices: choices
      .map((arms) => arms.map((arm) => arm.filter(possible)))
      .filter((arms) => arms.every((arm) => arm.length > 0)),
    joins: scan.joins.filter(({ own }) => possible(own)),
    ...(first?.keys.every(possible) && { first }),
    doubts: [...doubts],
  }
}

/** No statistic shows long values, so this looks for one, for a moment. A text column that it may not read may have some. */
async function isLong(
  ask: Ask,
  table: Table,
  term: Term,
  { type, category }: Type,
): Promise<boolean> {
  if (!table.toasted || !(category === 'S' || category === 'A' || /^(?:bytea|jsonb)$/.test(type)))
    return false
  const column = columnOf(term, table)
  const found = await attempt(ask, async () => {
    await ask(`set local statement_timeout = ${PROBE_MS}`)
    const size = `pg_column_size(${column ? termSql(term, table) : term.sql})`
    return ask(`select from ${table.sql} where ${size} > ${MAX_ENTRY_BYTES} limit 1`).then(
      (rows) => rows.length > 0,
      (error) => error.code === INSUFFICIENT_PRIVILEGE && type !== 'varchar' && type !== 'bpchar',
    )
  })
  return found === true
}

const INSUFFICIENT_PRIVILEGE = '42501'
