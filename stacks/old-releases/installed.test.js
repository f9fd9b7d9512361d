import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import ancientMysql from 'mysql2-1.0'
import { sqlMonitor } from 'sql-monitor'
import { expect, test } from 'vitest'

const read = (folder) => JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'))

test.each([
  ['@prisma/client', '5.22.0'],
  ['kysely', '0.27.6'],
  ['mysql2', '2.3.3'],
  ['pg', '8.11.0'],
  ['vitest', '2.0.5'],
])('the install leaves %s at %s', (name, version) => {
  expect(read(`node_modules/${name}`).version).toBe(version)
})

// Vitest forgives an import of a name that a module lacks. Node does not.
test.each(['module', 'commonjs'])('Node loads the Kysely entry point as %s', (type) => {
  const load = type === 'module' ? 'await import' : 'require'
  const code = `console.log(typeof (${load}('sql-monitor/kysely')).sqlMonitor().transformQuery)`
  const printed = execFileSync(process.execPath, [`--input-type=${type}`, '-e', code])
  expect(String(printed).trim()).toBe('function')
})

test('a release of mysql2 that cannot work is refused, with the oldest that can', () => {
  const pool = ancientMysql.createPool({})
  expect(() => sqlMonitor().watch(pool)).toThrow('Upgrade to 1.5 or later')
})
