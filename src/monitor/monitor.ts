import { attempt } from '../base/hook.js'
import { isPlainObject } from '../base/objects.js'
import { checkOptions } from '../base/options.js'
import { shared } from '../base/shared.js'
import { supervisor } from '../base/supervisor.js'
import { reportToCheck } from '../check/report.js'
import { CHECK_FOLDER } from '../check/variable.js'
import { createCore } from '../core/recording/core.js'
import { INTERNAL, type Internal } from '../core/recording/internal.js'
import type { Recorder } from '../core/recording/recorder.js'
import { Reporter } from '../core/recording/report.js'
import { DEFAULT_STUCK_MS, Incidents } from '../incidents/incidents.js'
import { Listeners } from '../observers/listeners.js'
import { attachLog } from '../observers/log.js'
import { MergedFindings } from '../records/merged-findings.js'
import { RecentErrors } from '../records/recent-errors.js'
import { RequestStore } from '../records/request-store.js'
import type { MonitorMethods } from './api.js'
import { methodsOf } from './methods.js'
import { MONITOR_RULES, type MonitorOptions, settingsOf } from './options.js'
import { scopeOpener } from './scopes.js'
import { TwinListeners } from './twin-listeners.js'

/** All that the monitors with one name share. */
interface Assembly {
  readonly core: Internal
  readonly methods: MonitorMethods
  readonly twins: TwinListeners
  readonly merged: MergedFindings
  /** Takes the options of a later call. */
  renew(options: MonitorOptions): void
}

const { named, unnamed } = shared('monitors', () => ({
  named: new Map<string, Assembly>(),
  unnamed: { count: 0 },
}))

/** A monitor is a function, which calls `extend`. It has its own methods, and those of `plugin`. */
export function createMonitor(
  options: MonitorOptions,
  extend: (client: unknown, monitor: object, recorder: Recorder) => unknown,
  plugin: (recorder: Recorder) => object,
) {
  checkOptions(options, MONITOR_RULES, 'sqlMonitor')
  const { core, methods, twins, merged } = assemblyFor(options)
  const { recorder } = core
  const monitor = (client: unknown): unknown => extend(client, monitor, recorder)
  Object.defineProperty(monitor, INTERNAL, { value: core })
  Object.assign(monitor, methods, plugin(recorder))
  if (options.name !== undefined)
    Object.assign(monitor, {
      on: twins.subscriber(methods.on, (message) => recorder.warn(message)),
    })
  if (!recorder.closed) attempt(() => supervisor.hear?.(monitor, merged), recorder)
  return monitor as unknown as MonitorMethods
}

function assemblyFor(options: MonitorOptions): Assembly {
  const assembly = assemble(options)
  const { name, enabled } = options
  if (enabled === false) return assembly
  if (name === undefined) {
    if (process.env.NEXT_RUNTIME && ++unnamed.count > 1) {
      assembly.core.recorder.warn(
        'Next.js evaluates a module once per bundle, so this process has several monitors, and each ' +
          'sees only a part. Give them one name: sqlMonitor({ name: "app" }).',
      )
    }
    return assembly
  }
  const earlier = named.get(name)
  if (!earlier || earlier.core.recorder.closed) named.set(name, assembly)
  else {
    assembly.methods.close()
    earlier.renew(options)
  }
  return named.get(name) as Assembly
}

function assemble(first: MonitorOptions): Assembly {
  const checked = first.enabled === false ? undefined : process.env[CHECK_FOLDER]
  const reporter = new Reporter(first.onError)
  const callSites = first.callSites || Boolean(checked || supervisor.hear)
  const given = settingsOf({ ...first, callSites }, reporter.report)
  const parts = createCore({ ...given, tinyTables: Boolean(checked) }, reporter)
  const { recorder, settings, observers } = parts
  const listeners = new Listeners(settings, reporter, observers)
  const requests = new RequestStore(settings)
  const errors = new RecentErrors(settings)
  observers.add(errors)
  const merged = new MergedFindings(
    (finding, statement) => {
      const caller = recorder.caller('', undefined, null)
      listeners.emit('finding', { ...finding }, caller)
      listeners.emit('sampledFinding', { finding: { ...finding }, statement }, caller)
    },
    (message) => reporter.warn(message),
  )
  if (checked) reportToCheck(checked, parts, merged)
  const stuckMs = first.incidents === true ? DEFAULT_STUCK_MS : first.incidents
  const incidents =
    stuckMs && first.enabled !== false
      ? new Incidents(parts, stuckMs, (incident, statement) => {
          const caller = recorder.caller('', undefined, null)
          listeners.emit('sampledIncident', { incident, statement }, caller)
          listeners.emit('incident', incident, caller)
        })
      : undefined
  const stores = { requests, errors, merged }
  const openScope = scopeOpener(parts, stores, first.nPlusOne ? listeners : undefined)
  const core = { ...parts, openScope }
  const methods = methodsOf({ core, listeners, incidents, ...stores })
  if (first.enabled === false) recorder.close()
  let detachLog = first.log && !recorder.closed && attachLog(listeners, first.log, first)

  const renew = ({ name, log, onError, enabled: _, ...rest }: MonitorOptions) => {
    // After a hot reload, the first functions belong to code that is gone.
    if (onError) reporter.sendTo(onError)
    if (log !== undefined) {
      if (detachLog) detachLog()
      detachLog = log && attachLog(listeners, log, first)
    }
    const changed = Object.entries(rest).find(
      ([option, value]) =>
        value !== undefined && describe(value) !== describe(first[option as 'redact']),
    )
    if (!changed) return
    recorder.warn(
      `the monitor "${name}" keeps the "${changed[0]}" that it was first made with. Restart the process to change it.`,
    )
  }
  return { core, methods, twins: new TwinListeners(), merged, renew }
}

// Each bundle minifies a function in its own way.
function describe(value: unknown): string {
  if (typeof value === 'function') return 'a function'
  return String(isPlainObject(value) ? Object.values(value) : value)
}
