// An incident in words. They hold no value of a statement.
import { duration } from '../base/duration.js'
import { counted } from '../base/words.js'
import type { Blocker, Incident } from '../core/types.js'

const NAMED = 3

function nameOf({ tags, applicationName, backendPid, state, callSite }: Blocker): string {
  const facts = [backendPid && `pid ${backendPid}`, state, callSite && `at ${callSite}`]
  return `${tags?.route ?? applicationName ?? 'a connection'} (${facts.filter(Boolean).join(', ')})`
}

/** `holding` names the holders of a pool. */
export function summaryOf(
  { kind, victims, holders }: Pick<Incident, 'kind' | 'victims' | 'holders'>,
  holding: string,
): string {
  const count = victims.reduce((sum, each) => sum + each.count, 0)
  const longest = duration(Math.max(...victims.map(({ maxMs }) => maxMs)))
  const waited = `${counted(count, 'statement')} waited up to ${longest}`
  if (kind === 'pool') return `${waited} for a connection. ${holding}`
  const roots = holders.filter(({ blockedBy }) => blockedBy.length === 0).slice(0, NAMED)
  const holder =
    roots.length > 0
      ? `held by ${roots.map(nameOf).join(' and ')}`
      : 'whose holder the server did not name'
  return `${waited} behind a lock ${holder}.`
}

/** For the log. It stands alone, since it may be all that outlives the process. */
export function incidentLine(incident: Incident): string {
  const { id, kind, startedAt, endedAt, summary, holders, victims, pools } = incident
  const state =
    endedAt === undefined ? 'began' : `ended after ${duration(endedAt - startedAt)}; it began`
  const worst = victims
    .slice(0, NAMED)
    .map(
      ({ count, route = 'no route', shape }) =>
        `${count} × ${route}: ${shape || 'a wait for a connection'}`,
    )
  return [
    `${kind} incident ${id} ${state} at ${new Date(startedAt).toISOString()}. ${summary}`,
    holders[0]?.shape && `Holder's last statement: ${holders[0].shape}.`,
    `Victims: ${worst.join('; ')}.`,
    ...pools.map(
      ({ name, max, total, idle, waiting }) =>
        `Pool ${name}: ${total - idle} of ${max ?? total} in use, ${waiting} waiting.`,
    ),
  ]
    .filter(Boolean)
    .join(' ')
}
