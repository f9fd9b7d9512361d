// One process under `dev` or `check --auto`, once the preload has found that it matters.
import { standBy } from './auto/adopt.js'
import type { SeeClient } from './auto/exports.js'
import type { Orders } from './auto/preloading.js'
import { safely } from './base/hook.js'
import { supervisor } from './base/supervisor.js'
import { ignore } from './base/wrap.js'
import { reportIn, type Sign } from './check/report.js'
import { currentScope } from './core/life/scope.js'
import { internalOf } from './core/recording/internal.js'
import { joinConsole } from './dev/join.js'
import { Line } from './dev/line.js'
import { followRequests } from './http/watch.js'
import { sqlMonitor } from './index.js'
import type { MonitorMethods } from './monitor/api.js'
import type { MergedFindings } from './records/merged-findings.js'

export interface Member {
  tell(sign: Sign): void
  readonly adopt: SeeClient
  /** Takes a monitor that the application has made. */
  take(monitor: MonitorMethods, findings: MergedFindings): void
}

export function start(orders: Orders): Member {
  const isDev = orders.command === 'dev'
  const line = isDev ? Line.to(orders.folder) : undefined
  const tell = line ? (sign: Sign) => line.send(sign) : reportIn(orders.folder, ignore)
  const seen = new Set<string>()
  const saw = (what: 'statement' | 'response' | 'client') => {
    if (!seen.has(what)) tell({ saw: what })
    seen.add(what)
  }
  const taken = new WeakSet<object>()

  /** Returns a function that shows the monitor in the console. */
  function follow(monitor: MonitorMethods, findings: MergedFindings): () => void {
    const { recorder, observers } = internalOf(monitor, 'dev')
    if (taken.has(recorder)) return ignore
    taken.add(recorder)
    observers.add({ ended: () => saw('statement') })
    followRequests(monitor, {}, (response) => {
      // Those with no SQL are a bundler's files, a proxy's, or another monitor's.
      currentScope()?.lateRoute?.omit()
      if (!seen.has('response'))
        response.once(
          'finish',
          safely(() => saw('response')),
        )
    })
    return isDev ? () => joinConsole(orders, monitor, findings) : ignore
  }

  let join: (() => void) | undefined
  const { hear } = supervisor
  const hearOfOwn = (monitor: object, findings: object) => {
    join = follow(monitor as never, findings as never)
  }
  Object.assign(supervisor, { hear: hearOfOwn })
  const { adopt } = standBy(
    sqlMonitor({
      incidents: isDev,
      onError: ({ message }) => tell({ warning: message.replace(/^sql-monitor: /, '') }),
    }),
  )
  Object.assign(supervisor, { hear })

  return {
    tell,
    adopt(client, name) {
      // A process with no client would only be an empty row in the console.
      join?.()
      join = undefined
      saw('client')
      adopt(client, name)
    },
    take(monitor, findings) {
      saw('client')
      follow(monitor, findings)()
    },
  }
}
