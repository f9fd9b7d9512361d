import { mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, extname, join } from 'node:path'
import { transformSync } from 'esbuild'
import { expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { KINDS } from '../../src/findings/detectors.js'
import { FORMATS } from '../../src/orms/known/index-formats.js'
import { ORMS } from '../../src/orms/known/orms.js'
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

/** The files of `src/` outside `folder`, and outside the entry points, whose code matches `pattern`. */
const namedOutside = (folder, pattern) =>
  readdirSync('src', { recursive: true })
    .filter((file) => /(?<!generated)\.tsx?$/.test(file) && dirname(file) !== '.')
    .filter((file) => !file.startsWith(folder))
    .filter((file) => {
      const loader = extname(file).slice(1)
      const { code } = transformSync(readFileSync(join('src', file), 'utf8'), {
        loader,
        minifyWhitespace: true,
      })
      return pattern.test(code)
    })

test('only findings/ names a kind of finding, and only orms/ names an ORM', () => {
  const kinds = new RegExp(KINDS.map((kind) => (kind.includes('-') ? kind : `"${kind}"`)).join('|'))
  const orms = new RegExp(ORMS.map(({ name }) => name).join('|'), 'i')
  expect([namedOutside('findings', kinds), namedOutside('orms', orms)]).toEqual([[], []])
  // The search does find them where they belong.
  expect(namedOutside('base', kinds)).toContain(join('findings', 'loops.ts'))
  expect(namedOutside('base', orms)).toContain(join('orms', 'known', 'orms.ts'))
})

test('each ORM’s format for indexes is offered', () => {
  expect(FORMATS.slice(1)).toEqual(ORMS.map(({ index }) => index))
})
