import type { Glance, Member, Overview } from '../answers.js'
import { hideStatement, hideTransaction } from './hide.js'
import { addUpPoints } from './series.js'
import { ownedIn, type Part, type View } from './view.js'

/** All that is in flight, in full. With the query `false`, it leaves the statements out. */
export const overview: View<boolean | undefined, Overview> = {
  name: 'overview',
  read: ({ monitor }, withStatements) => ({
    statements: withStatements === false ? [] : monitor.inFlight(),
    transactions: monitor.transactions(),
    pools: monitor.pools(),
    activity: monitor.activity(),
    members: [],
  }),
  hide: hideOverview,
  merge: (parts, _, members) => mergeOverviews(parts, members),
  routes: {
    transactions: async ({ ask }) => (await ask(overview, false)).transactions,
    pools: async ({ ask }) => (await ask(overview, false)).pools,
  },
}

export function hideOverview({ statements, transactions }: Overview | Glance): void {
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
  activity: addUpPoints(parts.flatMap(({ answer }) => answer.activity)),
  members,
})
