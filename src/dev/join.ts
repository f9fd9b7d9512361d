// Makes one monitor a member of the console that `dev` serves.
import { basename } from 'node:path'
import type { Channels } from '../admin/fleet/bus.js'
import { Peers } from '../admin/fleet/peers.js'
import { responder } from '../admin/fleet/responder.js'
import { requests } from '../admin/views/requests.js'
import { sourceOf } from '../admin/views/source.js'
import type { Orders } from '../auto/preloading.js'
import { attempt } from '../base/hook.js'
import { idOf } from '../core/ids.js'
import { internalOf } from '../core/recording/internal.js'
import type { MonitorMethods } from '../monitor/api.js'
import { idOfFinding, type MergedFindings, rowOf } from '../records/merged-findings.js'
import { Line } from './line.js'

/** A development server is often busy with a compiler. */
export const FLEET = { channel: 'dev', timeoutMs: 3000, readOnly: false }

type Respond = ReturnType<typeof responder>

/** By recorder, so that the line keeps no monitor alive that a hot reload has dropped. */
const responders = new WeakMap<object, Respond>()
const dropped = new FinalizationRegistry<Line>((line) => line.close())

export function joinConsole(orders: Orders, monitor: MonitorMethods, merged: MergedFindings): void {
  const { folder, showValues = false } = orders
  const { recorder } = internalOf(monitor, 'dev')
  const line = Line.to(folder)
  responders.set(recorder, responder(sourceOf(monitor, 'dev'), { showValues, readOnly: false }))
  dropped.register(recorder, line)
  answerOn(line, new WeakRef(recorder))
  const push: MergedFindings['onAdded'] = (request, findings) =>
    attempt(() => {
      line.send({
        request: request.part,
        findings: findings.map((found) => rowOf(found, request.serial)),
      })
      const served = monitor.requests({ id: idOf(request) })
      for (const { children = [] } of served)
        for (const { id } of children) served.push(...monitor.requests({ id }))
      line.send({ served: showValues ? served : requests.shown(served) })
    }, recorder)
  const count: MergedFindings['onEnded'] = (route, earlier) =>
    attempt(
      () => line.send({ ended: route, earlier: Array.from(earlier ?? [], idOfFinding) }),
      recorder,
    )
  merged.onAdded = push
  merged.onEnded = count
}

function answerOn(line: Line, recorder: WeakRef<object>): void {
  const bus: Channels = {
    listen(channels, { hear, ready }) {
      line.listen((message) => 'text' in message && hear(message.text))
      line.send({ channels })
      ready()
    },
    async publish(channel, message) {
      line.send({ channel, text: JSON.stringify(message) })
      return 1
    },
  }
  const name = `${basename(process.cwd())}:${process.pid}`
  new Peers(bus, { ...FLEET, name }, async (question) =>
    responders.get(recorder.deref() ?? recorder)?.(question),
  )
}
