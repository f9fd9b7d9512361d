// A generated workload. The server builds what is advised, and says what that gains.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { judged, WITH_AND_WITHOUT_HYPOPG } from '../support/judge.js'

const ROWS = 30_000
/** The advisor leaves a statement alone that reads fewer. */
const MIN_PAGES = 100
const RUNS = Number(process.env.SQL_MONITOR_RUNS ?? 100)
const WORD = 'md5(k::text)'
const A_WORD = "'c4ca4238a0b923820dcc509a6f75849b'"

const ordered = (value, above) => [
  `c = ${value}`,
  `c in (${value}, ${above})`,
  `c > ${above}`,
  'order by c limit 5',
  'order by c desc nulls last limit 5',
]
const TEXT = [
  ...ordered(A_WORD, "'fff'"),
  "c like 'c4c%'",
  "c like '%a0b92%'",
  "c ilike 'C4CA4%'",
  `lower(c) = ${A_WORD}`,
  'order by c collate "POSIX" limit 5',
  `c collate "und-x-icu" > 'fff'`,
]

/** Each column's type, its value for a shuffled number k, and the searches on it. */
const COLUMNS = {
  int: ['int', 'k', [...ordered(5, ROWS - 5), 'c <> 5']],
  sparse: ['int', 'case when k < 10 then k end', ['c is not null', 'c is null', 'c = 5']],
  few: ['int', 'k % 3', ['c = 1']],
  numeric: ['numeric', 'k / 10.0', ordered(0.5, ROWS / 10 - 1)],
  time: [
    'timestamptz',
    "timestamptz '2020-01-01' + k * interval '1 hour'",
    [...ordered("'2020-01-02'", "'2023-06-03'"), "c::date = '2020-01-02'"],
  ],
  uuid: ['uuid', `${WORD}::uuid`, [`c = ${A_WORD}`]],
  stage: [
    'stage',
    "(case when k < 10 then 'LOST' else 'WON' end)::stage",
    ["c = cast('LOST'::text as stage)", "c = 'WON'"],
  ],
  text: ['text', WORD, TEXT],
  icu: ['text collate "en-x-icu"', WORD, TEXT],
  varchar: ['varchar(40)', WORD, TEXT],
  char: ['char(32)', WORD, TEXT],
  citext: ['citext', WORD, TEXT],
  range: ['int4range', 'int4range(k, k + 2)', ["c && '[5,7)'", 'c @> 5']],
  array: ['int[]', 'array[k, k + 1]', ["c @> '{5}'", "c && '{5,9}'"]],
  json: ['jsonb', "jsonb_build_object('ref', k)", [`c @> '{"ref": 5}'`, "c ->> 'ref' = '5'"]],
}

/** What a person might build. Those that fit a column are the existing indexes, and tell which cases can be helped. */
const INDEXES = [
  ...[
    '(c)',
    '(c desc nulls last)',
    '(c text_pattern_ops)',
    '(c bpchar_pattern_ops)',
    '(c collate "POSIX")',
    '(c collate "und-x-icu")',
  ],
  ...[
    '(lower(c))',
    "((c ->> 'ref'))",
    'using hash (c)',
    'using gin (c)',
    'using gist (c)',
    'using gin (c gin_trgm_ops)',
  ],
  ...['(id, c)', '(id) where gone is null', '(tenant)'],
]

/** How the role reaches the table `t`. */
const LAYOUTS = {
  plain: ['', 'grant select on t to public'],
  partitioned: ['partition by hash (id)', 'grant select on t to public'],
  view: ['', 'create view t_view as table t; grant select on t_view to public'],
  policy: [
    '',
    `alter table t enable row level security; grant select on t to public;
                create policy own on t using (tenant = current_setting('app.tenant')::int)`,
  ],
}

const cases = fc.sample(
  fc.constantFrom(...Object.keys(COLUMNS)).chain((column) =>
    fc.record({
      column: fc.constant(column),
      search: fc.constantFrom(...COLUMNS[column][2]),
      layout: fc.constantFrom(...Object.keys(LAYOUTS)),
      existing: fc.option(fc.constantFrom(...INDEXES), { freq: 2 }),
      soft: fc.boolean(),
    }),
  ),
  { seed: Number(process.env.SQL_MONITOR_SEED ?? 29), numRuns: RUNS },
)

function tableFor({ column, layout }) {
  const [type, value] = COLUMNS[column]
  const [partitioning, grants] = LAYOUTS[layout]
  const partitions = [0, 1, 2].map(
    (n) => `create table t${n} partition of t for values with (modulus 3, remainder ${n});`,
  )
  return `drop table if exists t cascade;
    create table t (id int, tenant int, gone int, c ${type}, filler text) ${partitioning}; ${partitioning && partitions.join('')}
    insert into t select n, n % 1000, null, ${value}, repeat('x', 200)
      from generate_series(1, ${ROWS}) n, lateral (select n * 7919 % ${ROWS} as k) shuffled;
    analyze t; ${grants}`
}

test.for(WITH_AND_WITHOUT_HYPOPG)(
  'advice on a generated workload holds; HypoPG: %s',
  { timeout: 3000 * RUNS },
  async (hypopg, { annotate }) => {
    const { ask, measure, verdictOn } = await judged(hypopg)
    await ask("create type stage as enum ('LOST', 'WON')")
    const [faults, missed] = [[], []]
    let [helped, built] = [0, '']
    for (const each of cases.toSorted((a, b) =>
      `${a.column}${a.layout}`.localeCompare(b.column + b.layout),
    )) {
      const { column, search, layout, existing, soft } = each
      if (built !== column + layout) await ask(tableFor(each))
      built = column + layout
      await ask('drop index if exists existing')
      const has =
        existing &&
        (await ask(`create index existing on t ${existing}`).then(
          () => existing,
          () => undefined,
        ))
      const where = [soft && 'gone is null', !search.startsWith('order') && search]
        .filter(Boolean)
        .join(' and ')
      const sql = `select * from ${layout === 'view' ? 't_view' : 't'} ${where && `where ${where}`} ${search.startsWith('order') ? search : ''}`
      const name = `${column}, ${layout}, with ${has ?? 'no index'}: ${sql}`
      const { advice, indexes, demanded, gain, gainWith } = await verdictOn(sql)

      if (gain < 5) faults.push(`${name}: ${indexes} gains only ${gain}`)
      const searches = async (more) => {
        const { nodes } = await measure(sql, more, 'set local enable_seqscan = off')
        const byCondition = nodes.some((node) => /\b(?:c|tenant)\b/.test(node['Index Cond'] ?? ''))
        return (
          byCondition ||
          (search.startsWith('order') && !nodes.some((node) => node['Node Type'] === 'Sort'))
        )
      }
      if (demanded.length > 0 && !(await searches(demanded)))
        faults.push(`${name}: the matcher demands ${demanded} in vain`)
      if (gain !== undefined) helped++
      else if ((await measure(sql)).pages >= MIN_PAGES) {
        for (const index of INDEXES) {
          if (!((await gainWith([`create index on t ${index}`]).catch(() => 0)) >= 10)) continue
          missed.push({ name, index, said: advice.warning !== undefined })
          break
        }
      }
      // By its rules, the matcher takes a test for null to keep most rows.
      const helpable = gain >= 10 || missed.at(-1)?.name === name
      if (demanded.length === 0 && helpable && !search.endsWith(' null') && !(await searches([])))
        faults.push(`${name}: the matcher passes it`)
    }
    const silent = missed.filter(({ said }) => !said)
    await annotate(
      `${helped} of ${helped + missed.length} helpable cases got advice, and ${silent.length} got neither that nor a warning`,
    )
    expect({ faults, silent }).toEqual({ faults: [], silent: [] })
    expect(helped / (helped + missed.length)).toBeGreaterThan(0.8)
  },
)
