import { expect, test } from 'vitest'
import { decoderFor } from '../../src/orms/prisma/values.js'

test('one text has a decoder for each set of types and each adapter', () => {
  const at = '2020-01-02T03:04:05.000Z'
  const decoded = (type, adapter, value: unknown = at) =>
    decoderFor({ sql: 'select ?', args: [value], argTypes: [type] }, adapter)(value, 0).value
  const [postgres, sqlite] = [{ provider: 'postgres' }, { provider: 'sqlite' }]
  const epoch = { ...sqlite, adapterOptions: { timestampFormat: 'unixepoch-ms' } }
  const time = { scalarType: 'datetime' }
  expect([
    decoded({ scalarType: 'string' }, postgres),
    decoded(time, postgres),
    decoded({ ...time, arity: 'list' }, postgres, [at]),
    decoded(time, postgres, [at]),
    decoded({ ...time, dbType: 'DATE' }, postgres),
    decoded(time, postgres),
    decoded(time, sqlite),
    decoded(time, epoch),
  ]).toEqual([
    at,
    '2020-01-02 03:04:05',
    ['2020-01-02 03:04:05'],
    [at],
    '2020-01-02',
    '2020-01-02 03:04:05',
    '2020-01-02T03:04:05.000+00:00',
    Date.parse(at),
  ])
})
