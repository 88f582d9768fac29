function handle = vertcat(varargin)
handle = simbench_handle();
end
