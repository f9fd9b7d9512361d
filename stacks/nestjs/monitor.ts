import { createRequire } from 'node:module'
import { sqlMonitor } from 'sql-monitor'

export const checks = createRequire(import.meta.url)('../shared/checks.cjs')
export const heard = checks.listening()
export const monitor = sqlMonitor(heard.options)
