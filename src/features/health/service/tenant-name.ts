export interface TenantName {
  readonly organization: string;
  readonly environment: string;
}

/** Tenants come from paths, which ignore letter case. */
export function tenantKey(tenant: TenantName | undefined): string {
  return tenant ? JSON.stringify([tenant.organization, tenant.environment]).toLowerCase() : '';
}
