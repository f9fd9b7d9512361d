// All that exists only for members of 0.1.0. They answer `overview` and `snapshot` whole, and no other view.
import { addUpShapes, type Snapshot } from '../../core/statistics/snapshot.js'
import type { Glance, Overview } from '../answers.js'
import { briefStatement, briefTransaction } from '../brief.js'
import { Readings } from '../readings.js'
import { briefShape, type RanksQuery, ranksOf, type ShapesQuery } from '../views/shapes.js'
import type { Peers } from './peers.js'

/** A whole answer costs such a member much, so it is kept for this long. */
const WHOLE_MS = 1000
const OLDER = 'its member runs an older release, which reports no locks unasked'

/** Such a member answers a ping with `true`. It shows no clock, so an action to it cannot expire. */
export const clockIn = (pong: { clock: number } | true): number | undefined =>
  pong === true ? undefined : pong.clock

/** Returns a function that makes a view's answer from a member's whole ones, or `undefined` if it cannot. */
export function firstReleaseAdapter(peers: Peers) {
  const wholes = new Readings()
  return async (
    member: string,
    view: string,
    query: unknown,
    showValues: boolean,
  ): Promise<unknown> => {
    const whole = <Answer>(method: string) =>
      wholes.get([method, member, showValues], WHOLE_MS, async () =>
        (await peers.ask<Answer>({ method, showValues }, member)).get(member),
      )
    const asked = query as RanksQuery & ShapesQuery & { id: string }
    if (view === 'glance' || view === 'statement') {
      const overview = await whole<Overview>('overview')
      return (
        overview &&
        (view === 'glance'
          ? glanceOfOverview(overview)
          : overview.statements.filter(({ id }) => id === asked.id))
      )
    }
    if ((view !== 'ranks' && view !== 'shapes') || asked.lastMs || asked.route) return undefined
    const timings = (await whole<Snapshot>('snapshot'))?.timings
    if (view === 'ranks') return timings && ranksOf(addUpShapes(timings).values(), asked)
    const wanted = new Set(asked.fingerprints)
    return timings
      ?.filter((each) => wanted.has(each.fingerprint))
      .map((each) => (asked.brief ? briefShape(each) : each))
  }
}

function glanceOfOverview({ statements, transactions, ...rest }: Overview): Glance {
  const waiting = statements.filter(({ state }) => state === 'waiting').length
  const listed = statements.map((each) => ({
    ...briefStatement(each),
    ...(each.elapsedMs - each.waitMs > 1000 && { unasked: true as const }),
  }))
  const count = listed.filter(({ unasked }) => unasked).length
  return {
    ...rest,
    statements: listed,
    transactions: transactions.map(briefTransaction),
    groups: [],
    counts: {
      running: statements.length - waiting,
      waiting,
      blocked: 0,
      unknown: 0,
      transactions: transactions.length,
    },
    roots: [],
    unasked: count > 0 ? [{ reason: OLDER, count }] : [],
    loopDelay: [],
  }
}
