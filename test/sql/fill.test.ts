import { fillParameters } from 'sql-monitor'
import { afterEach, expect, test, vi } from 'vitest'

afterEach(() => vi.unstubAllEnvs())

const ZONES = ['UTC', 'Europe/Berlin', 'America/New_York', 'Asia/Kathmandu', 'Pacific/Kiritimati']

test.for(ZONES)('fills the README’s example in %s', (zone) => {
  vi.stubEnv('TZ', zone)
  const sql = '… WHERE product_code IN (?, ?, ?) AND added_on > ? AND price < ?'
  expect(fillParameters(sql, ['GX110S', 'P134Q', 'G11ZX', new Date(2013, 3, 26), 200])).toBe(
    "… WHERE product_code IN ('GX110S', 'P134Q', 'G11ZX') AND added_on > DATE '2013-04-26' AND price < 200",
  )
  expect(fillParameters('$1', [new Date(2013, 3, 26, 10, 20, 30, 456)])).toBe(
    "TIMESTAMP '2013-04-26 10:20:30.456'",
  )
})

const circular = {}
circular.self = circular

test.for([
  ['$11 $1 $2 $1', [1, 2, ...Array(8), 11], '11 1 2 1'],
  ['$1, $2, $3', ['$2', '$&?', "it's"], "'$2', '$&?', 'it''s'"],
  [
    `'$1' E'\\'$1' "$1" t$1 $$ $1 $$ $a$ $1 $a$ /* /* */ $1 */ $1 -- $1`,
    [7],
    `'$1' E'\\'$1' "$1" t$1 $$ $1 $$ $a$ $1 $a$ /* /* */ $1 */ 7 -- $1`,
  ],
  ['d ? $1 and d ?| $2 and d ?& $2', ['k', ['a']], `d ? 'k' and d ?| '{"a"}' and d ?& '{"a"}'`],
  [
    "d ? 'k' and d ? ? and d ?| ? and ?||'x' like ?",
    ['a', 'b', 'c', 'd'],
    "d ? 'k' and d ? 'a' and d ?| 'b' and 'c'||'x' like 'd'",
  ],
  ['d ? e', [], 'd ? e'],
  ['5-$1, $1::text, a = $1', [-3], '5-(-3), (-3)::text, a = -3'],
  ['$1, $2, $3, $4', [null, undefined, true, 10n], 'NULL, NULL, TRUE, 10'],
  ['$1, $2', [Number.NaN, -Infinity], "'NaN', '-Infinity'"],
  ['$1, $2', ['a\\', 'a\n\u001b'], "E'a\\\\', E'a\\n\\u001b'"],
  ['$1, $2', [[], [[1, null]]], `'{}', '{{"1",NULL}}'`],
  ['$1, $2', [{ a: 1 }, { toPostgres: () => '(1,2)' }], `'{"a":1}', '(1,2)'`],
  ['$1', [Uint8Array.of(1, 255)], "E'\\\\x01ff'::bytea"],
  ['$1, $2', [new Date(Number.NaN), circular], '<invalid date>, <unprintable value>'],
  ["$1 $2 $0 'open $1", [1], "1 $2 $0 'open $1"],
  ['limit?offset?', [1, 2], 'limit 1 offset 2'],
])('PostgreSQL: %s', ([sql, values, filled]) => {
  expect(fillParameters(sql, values)).toBe(filled)
})

test.for([
  ['mysql', "? '\\'?' `?` \"?\" # ?\n-- ?\n1--?", [1, 2], "1 '\\'?' `?` \"?\" # ?\n-- ?\n1--2"],
  ['mysql', "'a\\' = ?", [1], "'a\\' = 1"],
  ['mysql', '?, ?', ['a\\', Buffer.from('a')], "CONCAT('a', _ascii X'5c'), X'61'"],
  ['mysql', '$1 @a ?', [1], '$1 @a 1'],
  ['sqlite', '?2 ? ?1 [?]', ['a', 'b', 'c'], "'b' 'c' 'a' [?]"],
  ['sqlite', ':a @b $c :a :d', { a: 1, '@b': Buffer.from('a'), c: true }, "1 X'61' 1 1 :d"],
  ['sqlite', '? :a', [1, { a: 'x\ny' }], "1 ('x' || char(10) || 'y')"],
  [
    'mssql',
    "@1 @P2 [@1]]@1] @@ROWCOUNT @1x N'@1'",
    ['é', true],
    "N'é' 1 [@1]]@1] @@ROWCOUNT @1x N'@1'",
  ],
  [
    'mssql',
    '@1, @2, @3',
    [Buffer.from('a'), 'a\n', new Date(0)],
    "0x61, (N'a' + NCHAR(10)), CAST('1970-01-01T00:00:00.000' AS datetime2)",
  ],
])('%s: %s', ([dialect, sql, values, filled]) => {
  expect(fillParameters(sql, values, { dialect })).toBe(filled)
})

test('a date that a typed literal would misname is written exactly', () => {
  vi.stubEnv('TZ', 'Europe/Berlin')
  const fill = (iso, options) => fillParameters('$1', [new Date(iso)], options)
  expect(fill('2013-04-26T10:00Z', { timeZone: 'Europe/Paris' })).toBe(
    "TIMESTAMP '2013-04-26 12:00:00'",
  )
  expect(fill('2013-04-26T10:00Z', { timeZone: 'UTC' })).toBe("'2013-04-26T12:00:00.000+02:00'")
  expect(fill('2013-04-26T10:00Z', { style: 'exact' })).toBe("'2013-04-26T12:00:00.000+02:00'")
  expect(fill('2023-10-29T00:30Z')).toBe("'2023-10-29T02:30:00.000+02:00'")
  expect(fill('2023-10-29T01:30Z')).toBe("'2023-10-29T02:30:00.000+01:00'")
  expect(fill('+010000-01-01T00:00Z')).toBe("'10000-01-01T01:00:00.000+01:00'")
  vi.stubEnv('TZ', 'UTC')
  expect(fill('-000043-03-15T00:00Z')).toBe("'0044-03-15T00:00:00.000+00:00 BC'")
})

test('wrong arguments are refused by name', () => {
  expect(() => fillParameters(5)).toThrow('must be a string')
  expect(() => fillParameters('', 'x')).toThrow('"parameters"')
  expect(() => fillParameters('', [], { dialect: 'oracle' })).toThrow('"dialect"')
  expect(() => fillParameters('', [], { style: 'pretty' })).toThrow('"style"')
  expect(() => fillParameters('', [], { timeZone: 'Mars/Olympus' })).toThrow('"timeZone"')
})
