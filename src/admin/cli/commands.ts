import { setTimeout as sleep } from 'node:timers/promises'
import { escapeControls } from '../../base/text.js'
import { rootsOf } from '../../core/roots.js'
import type { Blocker, CancelResult, Diagnosis } from '../../core/types.js'
import { poolLines } from '../../terminal/pools.js'
import { paint, print, printJson, width } from '../../terminal/screen.js'
import { table } from '../../terminal/table.js'
import type { Member } from '../answers.js'
import { VIEWS } from '../views/table.js'
import { advise } from './advise.js'
import { cancelAll } from './cancel-all.js'
import {
  type Client,
  type Command,
  EXIT,
  Failure,
  type Flags,
  hasOutcome,
  queryOf,
} from './client.js'
import { explain } from './explain.js'
import { listingCommand } from './listing.js'
import {
  missingLines,
  rootLines,
  type Seen,
  statementLines,
  transactionLines,
  troubleLines,
} from './screens.js'

const LISTED = '100'

/** JSON is for programs, which get every statement unless they give a limit. */
const overview = (client: Client, { json, limit = json ? undefined : LISTED }: Flags) =>
  client<Seen>('GET', `overview${queryOf({ limit })}`, ({ statements }: Seen) =>
    Array.isArray(statements),
  )

function warnOfMissing(members: Member[]): void {
  for (const line of missingLines({ members })) console.error(line)
}

function positive(flag: string, text: string | undefined, otherwise: number): number {
  if (text === undefined) return otherwise
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text)
  throw new Failure(EXIT.usage, `--${flag} must be a number above 0.`)
}

const ps: Command = async (client, flags) => {
  const { json } = flags
  const now = await overview(client, flags)
  warnOfMissing(now.members)
  if (json) printJson(now.statements)
  else print([...troubleLines(now), ...transactionLines(now), ...statementLines(now)])
  return EXIT.ok
}

const top: Command = async (client, flags) => {
  const { json, interval, count } = flags
  const pauseMs = positive('interval', interval, 1) * 1000
  const rounds = positive('count', count, Number.POSITIVE_INFINITY)
  const { isTTY } = process.stdout
  for (let round = 0; round < rounds; round++) {
    if (round > 0) await sleep(pauseMs)
    let lines: string[]
    try {
      const now = await overview(client, flags)
      if (json) {
        printJson(now)
        continue
      }
      lines = [
        ...missingLines(now),
        ...troubleLines(now),
        ...poolLines(now),
        '',
        ...transactionLines(now),
        ...statementLines(now),
      ]
    } catch (error) {
      // The process may be restarting.
      if (round === 0 || json || (error as Failure).exitCode !== EXIT.unreachable) throw error
      lines = [paint('red', escapeControls((error as Error).message))]
    }
    const height = isTTY ? process.stdout.rows - 3 : lines.length
    const more = lines.length > height ? [`… and ${lines.length - height} more`] : []
    const title = paint(
      'dim',
      `sql-monitor top  ${new Date().toLocaleTimeString()}  Ctrl-C ends it`,
    )
    print([(isTTY ? '\u001b[H\u001b[J' : '') + title, ...lines.slice(0, height), ...more])
  }
  return EXIT.ok
}

const MEANINGS: Record<string, string> = {
  cancelled: 'it has stopped',
  finished: 'it ended by itself first',
}

const stop =
  (action: string): Command =>
  async (client, { json }, id) => {
    const result = await client<CancelResult>(
      'POST',
      `statements/${encodeURIComponent(id)}/${action}`,
      hasOutcome,
    )
    const over = Object.hasOwn(MEANINGS, result.outcome)
    const text =
      action === 'terminate' && result.outcome === 'cancelled'
        ? 'terminated: its connection has ended'
        : escapeControls(`${result.outcome}: ${result.reason ?? MEANINGS[result.outcome]}`)
    if (json) printJson(result)
    else console.log(paint(over ? 'green' : 'red', text))
    return over ? EXIT.ok : EXIT.negative
  }

const diagnosisOf = (client: Client, id: string) =>
  client<Diagnosis>('GET', `statements/${encodeURIComponent(id)}/diagnosis`, hasOutcome)

/** What holds a pool may itself wait for a lock. */
async function headsOf(client: Client, found: Diagnosis): Promise<Blocker[]> {
  if (found.outcome !== 'ok') return []
  if (found.waitEventType !== 'Pool') return rootsOf(found)
  const oldest = found.blockers.find(({ statementId }) => statementId)?.statementId
  const next = oldest === undefined ? undefined : await diagnosisOf(client, oldest)
  return next?.outcome === 'ok' && next.waitEventType !== 'Pool' ? rootsOf(next) : []
}

const why: Command = async (client, { json }, id) => {
  const found = await diagnosisOf(client, id)
  if (json) printJson(found)
  else if (found.outcome !== 'ok') console.log(escapeControls(`${found.outcome}: ${found.reason}`))
  else {
    const blockers = table(
      found.blockers,
      [
        {
          title: 'id',
          cell: (each) => each.statementId ?? each.transactionId ?? each.connectionId,
        },
        { title: 'pid', cell: ({ backendPid }) => backendPid, align: 'right' },
        { title: 'state', cell: ({ state }) => state },
        { title: 'route', cell: ({ tags }) => tags?.route?.toString() },
        { title: 'blocked by', cell: ({ blockedBy }) => blockedBy.join(', ') },
        { title: 'sql', cell: ({ sql }) => sql },
      ],
      width(),
    )
    const roots = await headsOf(client, found)
    print([
      ...roots.flatMap((root) => rootLines(root, 'Root')),
      escapeControls(found.summary),
      ...(found.blockers.length > 0 ? blockers : []),
    ])
  }
  return found.outcome === 'ok' ? EXIT.ok : EXIT.negative
}

const snapshot: Command = async (client) => {
  printJson(await client('GET', 'snapshot', (body) => 'timings' in Object(body)))
  return EXIT.ok
}

interface Entry {
  readonly run: Command
  readonly about: string
  readonly id?: 'needed' | 'optional' | undefined
}

const listings = VIEWS.flatMap(({ listing }) => listing ?? []).map((listing): [string, Entry] => [
  listing.command,
  { run: listingCommand(listing), about: listing.about, id: listing.one && 'optional' },
])

export const COMMANDS: Record<string, Entry> = {
  ps: { run: ps, about: 'open transactions and statements in flight' },
  top: { run: top, about: 'the same with the pools, refreshing' },
  ...Object.fromEntries(listings),
  explain: {
    run: explain,
    about: "a statement's plan, and the indexes that it lacks",
    id: 'needed',
  },
  advise: { run: advise, about: 'the indexes that the costliest statements lack, in one list' },
  snapshot: { run: snapshot, about: 'the timings as JSON, for diff' },
  why: { run: why, about: 'what a statement waits for, and who blocks it', id: 'needed' },
  cancel: {
    run: (client, flags, id) =>
      ((flags.route ?? flags.shape) === undefined && id !== '' ? stop('cancel') : cancelAll)(
        client,
        flags,
        id,
      ),
    about: 'stop a statement, or all of a --route or a --shape',
    id: 'optional',
  },
  terminate: {
    run: stop('terminate'),
    about: 'end a lent connection, or that of a statement or a transaction',
    id: 'needed',
  },
}
