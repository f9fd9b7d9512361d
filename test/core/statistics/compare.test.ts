import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { compareSnapshots } from 'sql-monitor'
import { expect, onTestFinished, test } from 'vitest'
import { fedMonitor } from '../../support/recorder.js'
import { node } from '../../support/run.js'

const NOTHING = { slower: [], faster: [], added: [], removed: [] }

/** 30 calls for each table, spread from its time to three times that. */
function workload(times, seed = 1) {
  const { monitor, feed } = fedMonitor()
  const noise = fc.sample(fc.noBias(fc.integer({ min: 100, max: 300 })), { seed, numRuns: 30 })
  for (const [table, ms] of Object.entries(times))
    for (const percent of noise) feed(`select * from ${table}`, (ms * percent) / 100)
  return monitor.snapshot()
}

test('two runs of one workload report nothing, and three times slower is reported', () => {
  for (let seed = 1; seed <= 50; seed++) {
    const before = workload({ a: 0.2, b: 20 }, seed)
    expect(compareSnapshots(before, workload({ a: 0.25, b: 20 }, seed + 100))).toEqual(NOTHING)
    const { slower } = compareSnapshots(before, workload({ a: 0.6, b: 60 }, seed + 100))
    expect(slower.map(({ sql }) => sql)).toEqual(['select * from b', 'select * from a'])
  }
})

test('one slow call proves nothing', () => {
  const [quick, slow] = [1, 50].map((ms) => {
    const { monitor, feed } = fedMonitor()
    feed('select 1', ms)
    return monitor.snapshot()
  })
  expect(compareSnapshots(quick, slow)).toEqual(NOTHING)
})

test('diff reads what Windows saves, names a bad file, and has an exit code', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const file = (name, contents) => {
    writeFileSync(join(folder, name), contents)
    return join(folder, name)
  }
  const diff = (...args) => node(['dist/cli.mjs', 'diff', ...args])
  const before = file('before.json', JSON.stringify(workload({ a: 1, b: 9, gone: 1 })))
  const text = JSON.stringify(workload({ a: 5, b: 1, café: 1 }), null, 2).replaceAll('\n', '\r\n')
  const wide = Buffer.from(`\ufeff${text}`, 'utf16le')
  for (const saved of [text, `\ufeff${text}`, wide, Buffer.from(wide).swap16()]) {
    const { code, stdout } = await diff(before, file('after.json', saved), '--json')
    const tables = Object.values(JSON.parse(stdout)).map(([{ sql }]) => sql.split(' ').at(-1))
    expect([code, tables]).toEqual([1, ['a', 'b', 'café', 'gone']])
  }
  expect(await diff(before, before)).toMatchObject({ code: 0 })
  expect(await diff(before, file('latin.json', Buffer.from(text, 'latin1')))).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/latin\.json is neither UTF-8/),
  })
  expect((await diff(file('list.json', '[]'), before)).stderr).toMatch(
    /list\.json is not an object/,
  )
})
