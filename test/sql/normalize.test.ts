import fc from 'fast-check'
import { fillParameters, normalizeSql } from 'sql-monitor'
import { expect, test } from 'vitest'
import { fedMonitor } from '../support/recorder.js'

const DIALECTS = ['postgres', 'mysql', 'sqlite', 'mssql']

test.for([
  [
    'postgres',
    "select c3po, t$1, 'a', E'\\'', U&'x', $q$ b $q$, B'1', 1.5e-3, .5, 0x1F, 1_000, $1",
    'select c3po, t$1, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?',
  ],
  [
    'postgres',
    'select a-1, b*-2, -c, true, null from t where d is not null',
    'select a - ?, b * ?, -c, ?, ? from t where d is not null',
  ],
  ['postgres', "/* a /* b */ */ select\n\t1 ; -- traceparent='00'", 'select ?'],
  [
    'postgres',
    'select count ( * ) , t . a [ 1 ] :: text from "T" t',
    'select count(*), t.a[?]::text from "T" t',
  ],
  [
    'postgres',
    'where (a, b) in ((1, 2), (3, 4)) and c = any(array[1, 2])',
    'where (a, b) in ((?)) and c = any (array[?])',
  ],
  ['postgres', 'where a in (cast($1 as e), cast($2 as e))', 'where a in (cast(? as e))'],
  [
    'postgres',
    'insert into t (a, b) values (1, default), (null, 2) returning a, a',
    'insert into t(a, b) values (?) returning a, a',
  ],
  [
    'postgres',
    `where a in (${Array.from({ length: 999 }, (_, at) => `$${at + 1}`)})`,
    'where a in (?)',
  ],
  ['postgres', 'where a in ($1,$2,$34::int,$5 + 1,$6,$7)', 'where a in (?, ?::int, ? + ?)'],
  ['postgres', 'where a in (b - $1,$2,$3) and f($4,$5)', 'where a in (b - ?, ?) and f(?, ?)'],
  [
    'postgres',
    'select "a"."b"."c"."d", "e""f"."g" , "h"',
    'select "a"."b"."c"."d", "e""f"."g", "h"',
  ],
  ['mysql', 'values (?, ?,?), (?, ?, ? + a)', 'values (?), (?, ? + a)'],
  ['postgres', 'values (1, now()), (2, now())', 'values (?, now())'],
  ['postgres', 'where a in (select 1, 2) and f(1, 2)', 'where a in (select ?, ?) and f(?, ?)'],
  ['postgres', 'order by 2 desc, 1 + a, 3 limit 5', 'order by 2 desc, ? + a, 3 limit ?'],
  ['postgres', "select 'never closed, 5", 'select ?'],
  [
    'mysql',
    "select \"a\", '\\'', _utf8mb4'b', x'1f', 2fa, `c 1` # 5",
    'select ?, ?, ?, ?, 2fa, `c 1`',
  ],
  [
    'mysql',
    'insert t values (1), (2) on duplicate key update a = values(a), b = 1',
    'insert t values (?) on duplicate key update a = values (a), b = ?',
  ],
  ['sqlite', 'select ?1, :a, @b, $c, X\'00\', [d 1], "e"', 'select ?, ?, ?, ?, ?, [d 1], "e"'],
  [
    'mssql',
    "select top (5) N'a', @P1, @2, 0xFF, @@rowcount from [t 1], #tmp1",
    'select top (?) ?, ?, ?, ?, @@rowcount from [t 1], #tmp1',
  ],
])('%s: %s', ([dialect, sql, shape]) => {
  expect(normalizeSql(sql, { dialect })).toBe(shape)
})

test('different tables and columns never merge', () => {
  const texts = [
    't1.a',
    't2.a',
    't1.a1',
    '"T1".a',
    '"t1.a"',
    'a in (b, c)',
    'a in (b)',
    'a order by 1',
    'a order by 2',
  ]
  expect(new Set(texts.map((text) => normalizeSql(`select ${text}`))).size).toBe(texts.length)
})

test.for(DIALECTS)(
  '%s: a shape does not depend on values, list lengths, spacing or comments',
  (dialect) => {
    const value = fc.oneof(
      fc.integer(),
      fc.float({ noNaN: true, noDefaultInfinity: true }),
      fc.stringMatching(/^[ -[\]-~]*$/),
      fc.constant(null),
    )
    const gap = fc.constantFrom(' ', '\n', ' \t ', ' /* 1 */ ', ' -- 2\n')
    const property = fc.property(fc.array(value, { minLength: 1 }), gap, (values, space) => {
      const marks = values.map((_, index) => (dialect === 'mssql' ? `@${index + 1}` : '?'))
      const sql = `select a from t where b in ( ${marks.join(' , ')} )`.replaceAll(' ', space)
      for (const text of [sql, fillParameters(sql, values, { dialect })]) {
        expect(normalizeSql(text, { dialect })).toBe('select a from t where b in (?)')
      }
    })
    fc.assert(property, { seed: 11, numRuns: 200 })
  },
)

test.for(DIALECTS)('%s: any text is taken without a throw', (dialect) => {
  const piece = fc.constantFrom(
    ...'\'"`[]()$?@:#\\,;.-+*/ \n1eE',
    '/*',
    '*/',
    '--',
    '$$',
    'in',
    'values',
    '$1',
    'order by',
  )
  const property = fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
    const sql = pieces.join('')
    expect(normalizeSql(sql, { dialect }).length).toBeLessThanOrEqual(2 * sql.length)
    expect(fillParameters(sql, [], { dialect })).toBe(sql)
  })
  fc.assert(property, { seed: 13, numRuns: 2000 })
})

test.for([
  "select a from t where b = 1 /*traceparent='00-1'*/",
  'select a from t /* x */;',
  '/* x */ select a from t',
  '/* a /* b */ c */ select a from t',
  'select a from t /* a /* b */ c */',
  "select '/*', a from t -- */",
  'select a from t -- /* x */',
  'select 2 */* x */ 3 /**/',
])('a monitor gives %s the shape that it has', (sql) => {
  const { monitor, start } = fedMonitor()
  start(sql)
  expect(monitor.inFlight()).toMatchObject([{ sql, shape: normalizeSql(sql) }])
})
