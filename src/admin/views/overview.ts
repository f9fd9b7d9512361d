import type { Glance, Member, Overview } from '../answers.js'
import { hideConnection, hideStatement, hideTransaction } from './hide.js'
import { addUpPoints } from './series.js'
import { ownedIn, type Part, type View } from './view.js'

/** All that is in flight, in full. With the query `false`, it leaves the statements out. */
export const overview: View<boolean | undefined, Overview> = {
  name: 'overview',
  read: ({ monitor }, withStatements) => ({
    statements: withStatements === false ? [] : monitor.inFlight(),
    transactions: monitor.transactions(),
    pools: monitor.pools(),
    connections: monitor.connections(),
    activity: monitor.activity(),
    members: [],
  }),
  hide: hideOverview,
  merge: (parts, _, members) => mergeOverviews(parts, members),
  routes: {
    transactions: async ({ ask }) => (await ask(overview, false)).transactions,
    connections: async ({ ask }) => (await ask(overview, false)).connections,
    pools: async ({ ask }) => (await ask(overview, false)).pools,
  },
}

export function hideOverview({ statements, transactions, connections }: Overview | Glance): void {
  connections?.forEach(hideConnection)
  statements.forEach(hideStatement)
  transactions.forEach(hideTransaction)
}

export const mergeOverviews = <Answer extends Overview | Glance>(
  parts: Part<Answer>[],
  members: Member[],
) => ({
  statements: ownedIn<Answer, Answer['statements'][number]>(
    parts,
    ({ statements }) => statements,
  ).sort((a, b) => b.elapsedMs - a.elapsedMs),
  transactions: ownedIn(parts, ({ transactions }) => transactions).sort(
    (a, b) => b.ageMs - a.ageMs,
  ),
  pools: ownedIn(parts, ({ pools }) => pools),
  connections: ownedIn(parts, ({ connections = [] }) => connections).sort(
    (a, b) => b.heldMs - a.heldMs,
  ),
  activity: addUpPoints(parts.flatMap(({ answer }) => answer.activity)),
  members,
})
