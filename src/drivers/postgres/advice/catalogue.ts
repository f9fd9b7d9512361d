// What the catalogue knows of a table. None of it needs a grant on that table.
import type { Ask } from '../../side.js'
import type { Relation } from './plan.js'

export interface Type {
  /** Of a domain, its base type's. */
  type: string
  /** PostgreSQL's letter: `A` for an array, `E` an enum, `G` a shape, `R` a range, `S` a string. */
  category: string
  /** It has a default operator class for a B-tree. */
  sortable: boolean
  /** Its comparisons cannot show a row that a policy hides, so they may search an index under one. */
  leakproof: boolean
}

export interface Column extends Type {
  name: string
  collation: string | null
  /** Below 0, the share of rows that differ. */
  distinct: number | null
  correlation: number | null
}

export interface IndexKey {
  sql: string
  collation: string | null
  /** The type that its operator class takes, and that class's operators. */
  input: string
  operators: string[]
  descending: boolean
  nullsFirst: boolean
}

export interface ExistingIndex {
  name: string
  method: string
  keys: IndexKey[]
  predicate: string | null
}

export interface Table {
  /** With its schema, as SQL. */
  sql: string
  /** Of all its partitions, and of those that the statement reads. */
  pages: number
  pagesRead: number
  /** `null` if it has never been analysed. */
  rows: number | null
  partitions: string[] | null
  /** Some of its values are too long to be stored in their rows. */
  toasted: boolean
  /** The conditions of its policies, if they apply to this role. */
  policies: string[] | null
  writesPerHour: number
  columns: Column[]
  /** On a partitioned table, those of the partition that stands for all. */
  indexes: ExistingIndex[]
  taken: string[]
  /** The schema of pg_trgm, if that is installed. */
  trigrams: string | null
  /** The functions that give the same result whatever their arguments' types and the settings. */
  immutable: string[]
  /** The collations under which different texts may be equal. */
  loose: string[]
}

/** The fields of a `Type`, for the row `t` of pg_type. */
const TYPE = `
  (select jsonb_build_object('type', b.typname, 'category', b.typcategory,
    'sortable', b.typcategory in ('A', 'E', 'R', 'S', 'I') or exists (
      select from pg_opclass join pg_am m on m.oid = opcmethod where opcintype = b.oid and opcdefault and amname = 'btree'),
    'leakproof', b.typname = 'varchar' or exists (
      select from pg_operator join pg_proc p on p.oid = oprcode where oprname = '=' and oprleft = b.oid and oprright = b.oid and proleakproof))
   from pg_type b where b.oid = coalesce(nullif(t.typbasetype, 0), t.oid))`

const TABLE = `
  with own as (select c.*, nspname from pg_class c join pg_namespace n on n.oid = relnamespace where nspname = $1 and relname = $2),
  parts as (
    with recursive tree(oid) as (
      select oid from own union all
      select inhrelid from pg_inherits join tree on inhparent = tree.oid, own where own.relkind = 'p')
    select c.*, nspname, pg_relation_size(c.oid) / current_setting('block_size')::int as pages
    from tree join pg_class c using (oid) join pg_namespace n on n.oid = relnamespace where relkind <> 'p'),
  read as (select p.*, at from parts p
    join unnest($4::name[], $5::name[]) with ordinality given(schema, name, at) on nspname = schema and relname = name),
  model as (select * from read order by at limit 1)
  select json_build_object(
    'sql', format('%I.%I', nspname, relname),
    'pages', (select coalesce(sum(pages), 0) from parts),
    'pagesRead', (select coalesce(sum(pages), 0) from read),
    'rows', (select sum(reltuples / relpages * pages) from parts where relpages > 0 and reltuples >= 0),
    'partitions', case when relkind = 'p' then array(select format('%I.%I', nspname, relname) from parts order by 1) end,
    'toasted', exists (select from parts where pg_relation_size(nullif(reltoastrelid, 0)) > 0),
    'policies', case when row_security_active(own.oid) then
      array(select pg_get_expr(polqual, polrelid) from pg_policy where polrelid = own.oid and polqual is not null) end,
    'writesPerHour', (
      select round(coalesce(sum(pg_stat_get_tuples_inserted(oid) + pg_stat_get_tuples_updated(oid) + pg_stat_get_tuples_deleted(oid)), 0)
        / greatest(extract(epoch from now() - coalesce(
          (select stats_reset from pg_stat_database where datname = current_database()), pg_postmaster_start_time())) / 3600, 1))
      from parts),
    'taken', array(select relname from pg_class where relnamespace = own.relnamespace and starts_with(relname, left($2, 40)) and relname ~ '_idx'),
    'trigrams', (select extnamespace::regnamespace::text from pg_extension where extname = 'pg_trgm'),
    'immutable', array(select proname from pg_proc where proname = any($3::name[]) group by 1 having bool_and(provolatile = 'i')),
    'loose', array(select collname from pg_collation where not collisdeterministic),
    'columns', array(
      select ${TYPE} || jsonb_build_object('name', a.attname, 'distinct', n_distinct, 'correlation', correlation,
        'collation', (select collname from pg_collation where oid = attcollation))
      from pg_attribute a join pg_type t on t.oid = atttypid
      left join lateral (
        select n_distinct, correlation from pg_stats s, model
        where s.attname = a.attname and inherited = (tablename <> model.relname)
          and schemaname in (own.nspname, model.nspname) and tablename in (own.relname, model.relname)
          and (schemaname, tablename) in ((own.nspname, own.relname), (model.nspname, model.relname))
        order by inherited desc limit 1) s on true
      where attrelid = own.oid and attnum > 0 and not attisdropped),
    'indexes', array(
      select json_build_object('name', i.relname, 'method', amname, 'predicate', pg_get_expr(indpred, indrelid),
        'keys', array(
          select json_build_object('sql', pg_get_indexdef(indexrelid, k + 1, false),
            'collation', (select collname from pg_collation where oid = indcollation[k]),
            'input', (select typname from pg_type where oid = opcintype),
            'operators', array(select distinct oprname from pg_amop join pg_operator o on o.oid = amopopr where amopfamily = opcfamily),
            'descending', indoption[k] & 1 > 0, 'nullsFirst', indoption[k] & 2 > 0)
          from generate_series(0, indnkeyatts - 1) k join pg_opclass c on c.oid = indclass[k] order by k))
      from pg_index join pg_class i on i.oid = indexrelid join pg_am m on m.oid = i.relam
      where indrelid = (select oid from model) and indisvalid)) as found
  from own`

/** `read` are the partitions that the statement reads, and `calls` the functions that its terms call. */
export async function tableOf(
  ask: Ask,
  table: Relation,
  read: readonly Relation[],
  calls: string[],
): Promise<Table> {
  const given = [
    table.schema,
    table.name,
    calls,
    read.map(({ schema }) => schema),
    read.map(({ name }) => name),
  ]
  const [row] = await ask(TABLE, given)
  return JSON.parse(row?.found ?? '')
}

/** The type of an expression of a table's columns. Nothing is evaluated. */
export async function typeOf(ask: Ask, table: Table, expression: string): Promise<Type> {
  const [row] = await ask(
    `select ${TYPE} as found from pg_type t
     where t.oid = pg_typeof((select ${expression} from (select (null::${table.sql}).*) own where false))`,
  )
  return JSON.parse(row?.found ?? '')
}

const REFERRERS = `
  select n.nspname as schema, c.relname as name, confdeltype = 'c' as cascades,
    (select json_build_object('schema', ln.nspname, 'name', l.relname) from pg_partition_tree(c.oid) tree
     join pg_class l on l.oid = tree.relid join pg_namespace ln on ln.oid = l.relnamespace
     where isleaf order by relpages desc limit 1) as largest,
    (select json_agg(json_build_array(attname, quote_ident(attname)) order by at)
     from unnest(conkey) with ordinality k(attnum, at) join pg_attribute a using (attnum) where attrelid = conrelid) as columns
  from pg_constraint join pg_class c on c.oid = conrelid join pg_namespace n on n.oid = c.relnamespace
  join pg_class p on p.oid = confrelid join pg_namespace pn on pn.oid = p.relnamespace
  where contype = 'f' and conparentid = 0 and pn.nspname = $1 and p.relname = $2 order by conname`

/** A foreign key, from its child's side. */
export interface Referrer extends Relation {
  readonly cascades: boolean
  /** If the child is partitioned. */
  readonly largest: Relation | undefined
  readonly columns: readonly (readonly [name: string, sql: string])[]
}

export async function referrersOf(ask: Ask, { schema, name }: Relation): Promise<Referrer[]> {
  return (await ask(REFERRERS, [schema, name])).map((row) => ({
    schema: `${row.schema}`,
    name: `${row.name}`,
    cascades: row.cascades === 't',
    largest: row.largest ? JSON.parse(row.largest) : undefined,
    columns: JSON.parse(row.columns ?? '[]'),
  }))
}
