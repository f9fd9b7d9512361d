import { mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../../scripts/servers/process.js'
import { loopAround } from '../../../src/core/life/loop-lines.js'

/** `CALL` marks the call's line, and `LOOP` that of the loop which must be found. */
const SOURCES = {
  'an else in a loop':
    'for (const a of b) { // LOOP\n  if (a) {\n    x()\n  } else {\n\n    CALL\n  }\n}',
  'a chain in a loop': 'while (a) { // LOOP\n\tawait db\n\t\t.select()\n\t\t.CALL\n}',
  'a head of several lines': 'for (const a of f( // LOOP\n  b,\n)) {\n  CALL\n}',
  'a callback below its call': 'all.map( // LOOP\n  async (a) =>\n    CALL,\n)',
  'the inner of two loops': 'for (;;) {\n  for await (const a of b) // LOOP\n    CALL\n}',
  'a call after a loop': 'function f() {\n  for (;;) {\n    x()\n  }\n  CALL\n}',
  'a loop in a comment': 'function f() {\n// for (const a of b)\n  CALL\n}',
  'a function that a loop defines':
    'routes.forEach((a) => {\n  app.get(a, () => {\n    CALL\n  })\n})',
}

test.for(Object.keys(SOURCES))('%s', (name) => {
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(folder))
  for (const [base, end] of [
    ['unix.ts', '\n'],
    ['windows.ts', '\r\n'],
  ]) {
    const [file, lines] = [join(folder, base), SOURCES[name].split('\n')]
    writeFileSync(file, lines.join(end))
    const lineOf = (mark) => lines.findIndex((line) => line.includes(mark)) + 1
    const found = loopAround({
      at: `${join(folder, 'gone.ts')}:9`,
      callers: [`${file}:${lineOf('CALL')}`],
    })
    expect(found).toBe(lineOf('LOOP') > 0 ? `${file}:${lineOf('LOOP')}` : undefined)
  }
})
