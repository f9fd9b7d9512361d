import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { node } from '../support/run.js'

test.for([
  [{ 'a/one.ts': '../b/two.js', 'b/two.ts': '../c/three.js' }, ''],
  [{ 'a/one.ts': '../b/two.js', 'b/three.ts': '../a/four.js' }, 'a/ must not depend on itself'],
  [{ 'a/one.ts': './b/two.js', 'a/b/three.ts': '../four.js' }, 'a/b/three.ts imports a/'],
  [{ 'admin/dashboard/page.tsx': '../../terminal/table.js' }, 'must not reach terminal/'],
])('the linter judges the imports %o', async ([files, message]) => {
  const root = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(root))
  for (const [file, target] of Object.entries(files)) {
    mkdirSync(dirname(join(root, file)), { recursive: true })
    writeFileSync(join(root, file), `import type { Thing } from '${target}'`)
  }
  const { code, stderr } = await node(['--import', 'tsx', 'scripts/check-folders.ts', root])
  expect([code, stderr]).toEqual([message ? 1 : 0, expect.stringContaining(message)])
})
