import { execFileSync } from 'node:child_process'
import { mkdtempSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { onTestFinished } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'

/** Builds a released commit, for the length of one test. Returns the URL of its `dist`. */
export function buildReleased(commit) {
  const cwd = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(cwd))
  execFileSync('tar', ['-x'], {
    cwd,
    input: execFileSync('git', ['archive', commit], { maxBuffer: 1e8 }),
  })
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'))
  execFileSync('npm', ['run', '-s', 'build'], { cwd, stdio: 'pipe' })
  return pathToFileURL(join(cwd, 'dist')).href
}
