// Runs this folder's tests under sql-monitor check, in Jest's workers.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'

const args = ['check', '--json', '--', 'jest', '--maxWorkers=2']
const { status, stdout, stderr } = spawnSync('sql-monitor', args, { encoding: 'utf8' })
assert.match(stderr, /Tests: +\d+ passed/)
assert.equal(status, 1, stderr)
const { findings, unchecked } = JSON.parse(stdout)
const loop = findings.find(({ kind }) => kind === 'n-plus-one')
assert.equal(loop.route, 'GET /users')
assert.match(loop.callSite, /main-job.test.js:\d+$/)
assert.ok(findings.some(({ kind, fix }) => kind === 'missing-index' && fix.includes('name')))
assert.deepEqual(unchecked, [])
