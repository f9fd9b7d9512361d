// Runs a command, and judges the findings of all its monitors against a baseline.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { preloadingEnv } from '../../auto/preloading.js'
import { DEFAULT_BASELINE, readBaseline, writeBaseline } from '../../check/baseline.js'
import { type Gathered, gather } from '../../check/gather.js'
import { CHECK_FOLDER } from '../../check/variable.js'
import { annotationOf, linesOf, updated, verdictOf } from '../../check/verdict.js'
import { messageOf } from '../../core/errors.js'
import { print, printJson, say } from '../../terminal/screen.js'
import { EXIT, Failure } from './client.js'
import { runCommand } from './command.js'
import { warnOfLostOptions } from './env-files.js'

const NO_STATEMENT =
  'The command ran no statement through a monitor. Add --auto, which needs no change to the code. ' +
  'Or attach sqlMonitor() to the client that the tests use, ' +
  `leave it enabled there, and let the variable ${CHECK_FOLDER} reach its process.`
const NO_REQUEST =
  'sql-monitor: no statement ran in a request, so only indexes were checked. Call watchRequests(monitor) before ' +
  'the application is made, and in Next.js from instrumentation.ts. Where a test calls a handler itself, wrap ' +
  'that call in monitor.run({ route }, fn).'

const NO_REQUEST_WITH_AUTO =
  'sql-monitor: no statement ran in a request, so only indexes were checked. Send requests to the server, ' +
  'or wrap the call of a handler in monitor.run({ route }, fn).'

interface Options {
  auto?: boolean
  baseline?: string
  update?: boolean
  json?: boolean
}

export async function check(command: string[], options: Options): Promise<number> {
  const { baseline: file = DEFAULT_BASELINE, update, json, auto } = options
  const baseline = orUsage(() => readBaseline(file))
  if (auto) warnOfLostOptions()
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-check-'))
  let code: number
  let gathered: Gathered
  try {
    // Turborepo would show a task's cached output, and run nothing.
    const attaching = auto && {
      TURBO_FORCE: process.env.TURBO_FORCE ?? 'true',
      ...preloadingEnv({ command: 'check', folder }),
    }
    code = await runCommand(command, { [CHECK_FOLDER]: folder, ...attaching }, json)
    gathered = gather(folder)
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 })
  }
  const { signs } = gathered
  const { saw } = signs
  if (code === 0 && !saw.has('statement')) {
    if (!auto) throw new Failure(EXIT.usage, NO_STATEMENT)
    say('the command ran no statement that the monitor saw.', ...signs.whyNoStatement())
    return EXIT.usage
  }
  for (const warning of signs.warnings) say(warning)

  const verdict = verdictOf(gathered, baseline, code === 0)
  const fresh = verdict.findings.filter((each) => each.new)
  // A run that failed may have left findings out, which must not drop out of the baseline.
  const writes = update === true && code === 0
  if (writes) orUsage(() => writeBaseline(file, updated(baseline, verdict)))
  if (json) printJson(verdict)
  else print(linesOf(verdict, file, writes))
  if (code !== 0)
    console.error(
      `sql-monitor: the command failed, so this may be only a part${update ? `, and ${file} was not written` : ''}.`,
    )
  const onGitHub = process.env.GITHUB_ACTIONS === 'true'
  if (saw.has('statement') && !saw.has('request'))
    console.error((onGitHub ? '::warning::' : '') + (auto ? NO_REQUEST_WITH_AUTO : NO_REQUEST))
  if (onGitHub && !writes)
    for (const each of [...fresh, ...verdict.findings.filter(({ notice }) => notice)])
      console[json ? 'error' : 'log'](annotationOf(each))
  return code || (fresh.length > 0 && !writes ? EXIT.negative : EXIT.ok)
}

function orUsage<Result>(action: () => Result): Result {
  try {
    return action()
  } catch (error) {
    throw new Failure(EXIT.usage, messageOf(error))
  }
}
