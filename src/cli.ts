#!/usr/bin/env node
import { parseArgs } from 'node:util'
import { check } from './admin/cli/check.js'
import { createClient, EXIT, Failure } from './admin/cli/client.js'
import { COMMANDS } from './admin/cli/commands.js'
import { diff } from './admin/cli/diff.js'
import { escapeControls } from './base/text.js'
import { DEFAULT_BASELINE } from './check/baseline.js'
import { messageOf } from './core/errors.js'
import { findSession } from './dev/sessions.js'

const COMMAND_LINES = Object.entries(COMMANDS).map(([name, { id, about }]) => {
  const usage = name + (id === 'needed' ? ' ID' : id ? ' [ID]' : '')
  return `  ${usage.padEnd(16)}${about}`
})

const HELP = `Usage: sql-monitor <command> [options]

Commands
  dev -- CMD      run an application with the monitor attached, and serve its console
${COMMAND_LINES.join('\n')}
  diff A B        compare two snapshot files; it needs no server
  check -- CMD    run a test suite, and fail on findings that its baseline lacks

Options
  --url URL       the admin's address, with its base path (or SQL_MONITOR_URL);
                  without it, the dev that runs in this folder or above
  --token TOKEN   its token (or SQL_MONITOR_TOKEN)
  --json          print JSON
  --by KEY        timings: total (default), avg, count, max, p95, p99, errors or rows
  --limit N       only the first N; ps and top list 100, and count the rest
  --last TIME     timings, routes, advise: only the last 5m, 1h or, with history, 7d
  --from T --to T timings, routes, incidents: only that time, such as 02:50 or 2030-01-31T02:50
  --route ROUTE   timings, requests, findings, cancel: only this route
  --shape ID      cancel: all of the shape with this fingerprint, as ps shows it
  --yes           cancel: do not ask first
  --kind KIND     findings: only this kind
  --format F      advise: sql (default), prisma, kysely or drizzle
  --analyze       explain: run the read, for its real times; the admin needs allowAnalyze
  --interval S    top: seconds between refreshes (default 1)
  --count N       top: stop after N refreshes
  --fail-on LIST  diff: exit with 1 for slower (default), faster, added, removed, or none
  --baseline FILE check: the accepted findings (default ${DEFAULT_BASELINE})
  --update        check: write the baseline
  --auto          check: attach the monitor as dev does
  --port N        dev: the console's port (default: any free one)
  --hide-values   dev: show no statement's values
  -h, --help      this text

Exit codes
  0 done, 1 not stopped, not found, slower or a new finding,
  2 wrong usage, a bad file, or a check that saw no statement,
  3 no admin at that address, 4 wrong token or read-only`

const text = { type: 'string' } as const
const OPTIONS = {
  ...{ url: text, token: text, by: text, limit: text, interval: text, count: text },
  ...{ last: text, route: text, kind: text, 'fail-on': text, baseline: text },
  ...{ from: text, to: text, shape: text, format: text, port: text },
  auto: { type: 'boolean' },
  'hide-values': { type: 'boolean' },
  analyze: { type: 'boolean' },
  yes: { type: 'boolean' },
  update: { type: 'boolean' },
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const

const misuse = (message: string) => new Failure(EXIT.usage, `${message} See sql-monitor --help.`)

function parse() {
  try {
    return parseArgs({ options: OPTIONS, allowPositionals: true })
  } catch (error) {
    throw misuse(`${messageOf(error).split(/\.\s/)[0]}.`)
  }
}

async function main(): Promise<number> {
  const { values: flags, positionals } = parse()
  const [name, ...ids] = positionals
  if (flags.help || name === undefined) {
    console[flags.help ? 'log' : 'error'](HELP)
    return flags.help ? EXIT.ok : EXIT.usage
  }
  if (name === 'diff') {
    if (ids.length !== 2) throw misuse('diff takes two files: the snapshots before and after.')
    return diff(ids, flags.json, flags['fail-on'])
  }
  if (name === 'check' || name === 'dev') {
    const example = name === 'dev' ? 'npm run dev' : 'npm test'
    if (ids.length === 0)
      throw misuse(`${name} takes a command: sql-monitor ${name} -- ${example}.`)
    // The exit code must be right, also when nobody reads on.
    for (const output of [process.stdout, process.stderr])
      output.removeAllListeners('error').on('error', () => {})
    return name === 'check' ? check(ids, flags) : (await import('./dev/dev.js')).dev(ids, flags)
  }
  const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined
  if (!command) throw misuse(`There is no command "${name}".`)
  if (ids.length > (command.id ? 1 : 0) || (command.id === 'needed' && ids.length === 0)) {
    throw misuse(`${name} takes ${command.id ? 'one id, as ps shows it' : 'no argument'}.`)
  }
  const { SQL_MONITOR_URL, SQL_MONITOR_TOKEN } = process.env
  const url = flags.url ?? SQL_MONITOR_URL
  const session = url ? undefined : findSession()
  const client = createClient(
    session?.url ?? url,
    session?.token ?? flags.token ?? SQL_MONITOR_TOKEN,
    session && 'That is this folder’s `sql-monitor dev`, which may be suspended.',
  )
  return command.run(client, flags, ids[0] ?? '')
}

// The reader, such as head, has seen enough.
process.stdout.on('error', () => process.exit(EXIT.ok))

main().then(
  (code) => {
    process.exitCode = code
  },
  (error) => {
    console.error(`sql-monitor: ${escapeControls(messageOf(error))}`)
    process.exitCode = error instanceof Failure ? error.exitCode : EXIT.unreachable
  },
)
