function varargout = subsref(varargin)
varargout = repmat({simbench_handle()}, 1, max(nargout, 1));
end
