import { sqlMonitor } from 'sql-monitor'
import { watchRequests } from 'sql-monitor/http'

export const monitor = sqlMonitor({ name: 'shop' })
watchRequests(monitor)
